import type { Kernel } from '../../kernels/kernel.js';
import { at, type Guess } from '../../kernels/record.js';
import { columnsRead, leaves } from '../../kernels/structure.js';
import type { Evaluation } from '../../linalg/lbfgs.js';
import { optionOf, type Parameter } from './parameters.js';

/** The optimiser's coordinates: the logarithms, stretched so that a unit step means about as much along each. */
export class Coordinates {
  private readonly stretch: number[];
  private readonly bounds: [low: number, high: number][];

  /** `natural` suits the data's scale. The bounds are wide around it and around every start. */
  constructor(
    parameters: Parameter[],
    kernel: Kernel,
    columns: Guess['columns'],
    leastNoise: number,
    private readonly natural: Float64Array,
    starts: Float64Array[],
  ) {
    const parts = leaves(kernel);
    this.stretch = parameters.map(({ leaf, index = 0, name }) => {
      if (name !== 'period') return 1;
      // A change of period adds up over every cycle in the data.
      const { spread } = columns[columnsRead(parts[leaf], columns.length)[index]];
      return Math.max(1, (20 * spread) / at(optionOf(parts[leaf], name) ?? 1, index));
    });
    this.bounds = parameters.map(({ leaf }, k) => {
      if (leaf < 0) return [Math.log(leastNoise), natural[k] + 7];
      const values = starts.map((start) => start[k]);
      return [
        Math.min(natural[k] - 12, Math.min(...values) - 3),
        Math.max(natural[k] + 7, Math.max(...values) + 3),
      ];
    });
  }

  from(logarithms: Float64Array): Float64Array {
    return logarithms.map((value, k) => this.clamp(value, k) * this.stretch[k]);
  }

  to(point: Float64Array): Float64Array {
    return point.map((value, k) => this.clamp(value / this.stretch[k], k));
  }

  private clamp(value: number, k: number): number {
    return Math.min(Math.max(value, this.bounds[k][0]), this.bounds[k][1]);
  }

  /**
   * The objective for each row, so that curvature carries from stage to stage. Past a bound the likelihood is held and
   * a penalty leads back. `tethered` adds a weak pull to the natural scale: a lengthscale that a small sample sends to
   * infinity has no gradient there, and could not come back.
   */
  objective(point: Float64Array, likelihood: Evaluation, rows: number, tethered: boolean): Evaluation {
    let { value } = likelihood;
    const gradient = likelihood.gradient.map((slope, k) => {
      const logarithm = point[k] / this.stretch[k];
      const excess = logarithm - this.clamp(logarithm, k);
      const drift = tethered ? logarithm - this.natural[k] : 0;
      value += excess ** 2 / 2 + drift ** 2 / 20;
      return ((Math.abs(excess) > 1e-12 ? excess : slope) + drift / 10) / this.stretch[k] / rows;
    });
    return { value: value / rows, gradient };
  }
}
