/*
 * Format 1 of a topic in Redis. KEYS[1] is a hash of `version`, `offset` and `mark`. KEYS[2] is a stream
 * whose ids are `<offset>-0`, with the fields `mark`, `previous`, `time` and `data` in that order.
 */

export const FORMAT_VERSION = '1';

/** Leaves a topic of another format untouched. ARGV[1] is the ttl. */
const LOAD = `
local version, offset, mark = unpack(redis.call('HMGET', KEYS[1], 'version', 'offset', 'mark'))
if version and version ~= '${FORMAT_VERSION}' then return redis.error_reply('TOPICFORMAT ' .. version) end
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local function isExpired(entry) return tonumber(entry[2][6]) <= now - ARGV[1] end`;

/** A stream that has outlived its hash belongs to another chain of marks. ARGV[2] is a mark for a new one. */
const USE = `
if not version then
  offset, mark = '0', ARGV[2]
  redis.call('HSET', KEYS[1], 'version', '${FORMAT_VERSION}', 'offset', offset, 'mark', mark)
  redis.call('DEL', KEYS[2])
end
redis.call('PEXPIRE', KEYS[1], ARGV[1])`;

/**
 * Then ARGV: the message's mark, its data, the size of the history, and the channel. A refusal must come
 * before the XADD, so each command that follows it is also used before. The first write is an HSET, since
 * Redis lets a script that has written anything go on past `maxmemory`.
 */
export const APPEND = `${LOAD}
if version then redis.call('HSET', KEYS[1], 'version', version) end${USE}
for _ = 1, 2 do
  local oldest = redis.call('XRANGE', KEYS[2], '-', '+', 'COUNT', 1)[1]
  if not oldest or not isExpired(oldest) then break end
  redis.call('XDEL', KEYS[2], oldest[1])
end
offset = string.format('%d', offset + 1)
redis.call('XADD', KEYS[2], 'MAXLEN', ARGV[5], offset .. '-0',
  'mark', ARGV[3], 'previous', mark, 'time', string.format('%d', now), 'data', ARGV[4])
redis.call('HSET', KEYS[1], 'offset', offset, 'mark', ARGV[3])
redis.call('PEXPIRE', KEYS[2], ARGV[1])
redis.pcall('PUBLISH', ARGV[6], table.concat({ '${FORMAT_VERSION}', offset, ARGV[3], mark, ARGV[4] }, ' '))
return offset`;

/** Then ARGV: how many milliseconds ago. */
export const HEAD = `${LOAD}${USE}
while ARGV[3] ~= '0' do
  local entry = redis.call('XRANGE', KEYS[2], offset .. '-0', offset .. '-0')[1]
  if not entry or tonumber(entry[2][6]) < now - ARGV[3] then break end
  offset, mark = string.format('%d', offset - 1), entry[2][4]
end
return { offset, mark }`;

/** Then ARGV: the first offset, and the most entries and bytes. One at a time, so that a page stays small. */
export const READ = `${LOAD}
if not version then return false end
local page, bytes = { offset, mark }, 0
for at = tonumber(ARGV[2]), math.min(tonumber(offset), ARGV[2] + ARGV[3] - 1) do
  local id = string.format('%d-0', at)
  local entry = redis.call('XRANGE', KEYS[2], id, id)[1]
  if not entry or isExpired(entry) or bytes >= tonumber(ARGV[4]) then break end
  bytes = bytes + #entry[2][8]
  table.insert(page, { entry[2][2], entry[2][4], entry[2][8] })
end
return page`;
