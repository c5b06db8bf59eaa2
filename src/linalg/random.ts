/** Seeded random numbers: Doty-Humphrey's small fast counting generator, in 32 bits. */
export class Random {
  private a: number;
  private b: number;
  private c = 0x9e3779b9;
  private counter = 1;

  constructor(seed: number) {
    this.a = seed | 0;
    this.b = Math.floor(seed / 2 ** 32) | 0;
    // Neighbouring seeds start one bit apart; these rounds spread that over the whole state.
    for (let i = 0; i < 16; i++) this.bits();
  }

  private bits(): number {
    const output = (this.a + this.b + this.counter++) | 0;
    this.a = this.b ^ (this.b >>> 9);
    this.b = (this.c + (this.c << 3)) | 0;
    this.c = (((this.c << 21) | (this.c >>> 11)) + output) | 0;
    return output >>> 0;
  }

  /** Uniform on [0, 1), with 53 random bits. */
  uniform(): number {
    return ((this.bits() >>> 5) * 2 ** 26 + (this.bits() >>> 6)) / 2 ** 53;
  }

  /** Fractions for a systematic sample, which has an index with probability min(1, count × its share of the mass). */
  evenlySpaced(count: number): Float64Array {
    const offset = this.uniform();
    return Float64Array.from({ length: count }, (_, i) => (i + offset) / count);
  }

  /** Standard normal, by the Box–Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** `count` distinct integers below `bound`, in random order. Memory is proportional to `count`. */
  sample(bound: number, count: number): Uint32Array {
    // A Fisher–Yates shuffle that stores only the entries it has moved.
    const moved = new Map<number, number>();
    return Uint32Array.from({ length: Math.min(count, bound) }, (_, i) => {
      const j = i + Math.floor(this.uniform() * (bound - i));
      const picked = moved.get(j) ?? j;
      moved.set(j, moved.get(i) ?? i);
      return picked;
    });
  }
}

/** Draws indices, with replacement, in proportion to their masses. */
export class Sampler {
  readonly total: number;
  private readonly cumulative: Float64Array;

  constructor(readonly masses: Float64Array) {
    const cumulative = new Float64Array(masses.length);
    let total = 0;
    for (let i = 0; i < masses.length; i++) cumulative[i] = total += masses[i];
    this.cumulative = cumulative;
    this.total = total;
  }

  /** The index at which the running mass first passes `fraction` of the total. */
  at(fraction: number): number {
    const target = Math.min(fraction, 1 - 2 ** -52) * this.total;
    let low = 0;
    let high = this.cumulative.length - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.cumulative[middle] > target) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  systematic(count: number, random: Random): Uint32Array {
    return Uint32Array.from(random.evenlySpaced(count), (fraction) => this.at(fraction));
  }
}
