import type { Region, Stream } from './stream.js';

/** Gathers regions into as few readbacks as a limit on their size allows. Each is read as it is at its readback. */
export class Reader {
  private pending: { region: Region; length: number; take(values: Float32Array): void }[] = [];
  private bytes = 0;

  constructor(
    private readonly stream: Stream,
    private readonly maxBytes: number,
  ) {}

  async add(region: Region, take: (values: Float32Array) => void): Promise<void> {
    const bytes = region.bytes * (region.count ?? 1);
    if (this.bytes + bytes > this.maxBytes) await this.flush();
    this.pending.push({ region, length: bytes / 4, take });
    this.bytes += bytes;
  }

  async flush(): Promise<void> {
    const { pending } = this;
    if (pending.length === 0) return;
    [this.pending, this.bytes] = [[], 0];
    const values = new Float32Array(await this.stream.read(...pending.map(({ region }) => region)));
    let at = 0;
    for (const { length, take } of pending) take(values.subarray(at, (at += length)));
  }
}
