const hex = (...inputs: string[]) => inputs.map((input) => Buffer.from(input.replaceAll(' ', ''), 'hex'));

/** Valid inputs for each target to start from. */
export const seeds = {
  frames: hex(
    '02 00000c 00000001 2920 000001 61 6263 00000a 00000003 2000 00000005',
    '00 00001a 00000000 0480 00010000 00004e20 00015f90 0002abcd 0161 0162',
    '05 00000e 00000000 0c80 0000000000000010 00000c 00000001 2c00 00000201 7b7d',
    '01 00001e 00000000 3400 00010000 0002abcd 0000000000000001 0000000000000002',
    '03 00000e 00000000 0800 000003e8 00000005 00000b 00000001 fe00 00000001 61',
  ),
  metadata: hex(
    'fe 000004 03612e62 fc 000006 80 0001 61 7077',
    'fa 000001 85 fb 000005 81 02612f62',
    '81 746f6b',
  ),
  cbor: hex(
    'a2 6161 82 01 4102 6162 f6',
    'bf 6161 7f 6161 6162 ff ff',
    '84 c1 01 c2 4101 d840 4101 d90102 8101',
    'c4 82 21 196ab3',
  ),
  routes: [
    'a.{id}.**\na.b%2Ec.d',
    '{a}-{b:\\d+}*x?\n1-22-xy',
    '{*rest}.z\na.b.z',
    '{"cmd":"a"}\n{"cmd":"a"}',
  ].map((text) => Buffer.from(text)),
};
