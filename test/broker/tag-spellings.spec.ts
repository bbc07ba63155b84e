import { encodeBrokerFrame } from 'nest-rsocket/broker';
import { encodeAddress } from '../../libs/rsocket-broker/src/address.js';
import { WELL_KNOWN_KEYS } from './frame-samples.js';

const routeId = '00112233-4455-6677-8899-aabbccddeeff';
const registration = (tags: any) =>
  encodeBrokerFrame({ type: 'ROUTE_SETUP', routeId, serviceName: 'a', tags });

/** The constants of Java's WellKnownKey, in the order of their ids. */
const CONSTANTS =
  `NO_TAG SERVICE_NAME ROUTE_ID INSTANCE_NAME CLUSTER_NAME PROVIDER REGION ZONE DEVICE OS USER_NAME
  USER_ID MAJOR_VERSION MINOR_VERSION PATCH_VERSION VERSION ENVIRONMENT TESTC_ELL DNS IPV4 IPV6 COUNTRY TIME_ZONE
  SHARD_KEY SHARD_METHOD STICKY_ROUTE_KEY LB_METHOD BROKER_EXTENSION WELL_KNOWN_EXTENSION BROKER_PROXY_URI
  BROKER_CLUSTER_URI`.split(/\s+/);

it.each(WELL_KNOWN_KEYS.map(([name], i) => [name, CONSTANTS[i]]))('takes %s as %s too', (name, constant) => {
  for (const key of [constant, `io.rsocket.broker.${name}`, `io.rsocket.routing.${name}`]) {
    expect(registration({ [key]: 'v' })).toEqual(registration({ [name]: 'v' }));
    expect(encodeAddress({ service: 'a', tags: { [key]: 'v' } }, routeId)).toEqual(
      encodeAddress({ service: 'a', tags: { [name]: 'v' } }, routeId),
    );
  }
});

it("leaves other spellings as the application's own", () => {
  expect(Buffer.from(registration({ region: 'v' })).toString()).toContain('region');
});

it('refuses two values for one key', () => {
  expect(() => registration({ Region: 'a', REGION: 'b' })).toThrow(/'Region' has two values/);
  expect(registration({ Region: 'a', REGION: 'a' })).toEqual(registration({ Region: 'a' }));
});
