/** The points that a kernel is trained on, and kernels that suit their scale. */
import type { Matrix } from '../../core/matrix.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Guess } from '../../kernels/record.js';
import { Geometry } from '../../neighbours/metric.js';
import type { Encoding } from '../encoding.js';
import { scaledToData, withRatiosOf } from './parameters.js';

/** Points and kernels here are encoded. Guesses are made on the caller's columns, so that a category counts as one. */
export class Scene {
  readonly geometry: Geometry;
  private readonly columns: Guess['columns'];

  constructor(
    x: Matrix,
    readonly encoding: Encoding,
  ) {
    this.geometry = new Geometry(x);
    this.columns = encoding.describe(x, this.geometry.columns);
  }

  scaled(kernel: Kernel, guess: Omit<Guess, 'columns'>): Kernel {
    const { encoding, columns } = this;
    return encoding.expand(scaledToData(encoding.contract(kernel), { ...guess, columns }));
  }

  /** The centre of the prior. */
  natural({ kernel, kernelGiven }: { kernel: Kernel; kernelGiven: boolean }, variance: number): Kernel {
    const { encoding } = this;
    const scaled = this.scaled(kernel, { variance, reach: 1, laterReach: 1 });
    return kernelGiven
      ? encoding.expand(withRatiosOf(encoding.contract(kernel), encoding.contract(scaled)))
      : scaled;
  }
}
