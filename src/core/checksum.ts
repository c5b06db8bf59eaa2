let remainders: Int32Array | undefined;

/**
 * The CRC-32 of zlib, zip and PNG, going on from that of the bytes before. Browsers have none built in, and their hashes
 * need a secure context.
 */
export function crc32(bytes: Uint8Array, before = 0): number {
  const table = (remainders ??= new Int32Array(256).map((_, byte) => {
    for (let bit = 0; bit < 8; bit++) byte = (byte >>> 1) ^ (byte & 1 ? 0xedb88320 : 0);
    return byte;
  }));
  let crc = ~before;
  for (let i = 0; i < bytes.length; i++) crc = table[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8);
  return ~crc >>> 0;
}
