/** What is believed of the hyperparameters before the data. It matters only where the data say little. */
import { row } from '../../core/matrix.js';
import type { Parameter } from './parameters.js';
import { EXACT_SITES } from './problem.js';
import type { Slope } from './scoring.js';

/** A log density, its derivative and a positive stand-in for minus its second, by a parameter's logarithm. */
type Density = [value: number, gradient: number, information: number];

/** Gaussian within `width` of 0, and then falling by `slope` for each unit, which enough data can always overcome. */
function huber(t: number, slope: number, width: number): Density {
  const r = Math.hypot(width, t);
  return [slope * (width - r), (-slope * t) / r, slope / r];
}

/** Flat on one side of 0, and falling by `slope` for each unit on the other. */
function hinge(t: number, slope: number, falls: 'below' | 'above'): Density {
  const sign = falls === 'above' ? 1 : -1;
  const [past, share] = [sign * t, 1 / (1 + Math.exp(-sign * t))];
  const softplus = Math.max(past, 0) + Math.log1p(Math.exp(-Math.abs(past)));
  return [-slope * softplus, -sign * slope * share, slope * share * (1 - share)];
}

/** With fewer rows than this for each column, some columns fit the noise by chance. */
const ROWS_PER_COLUMN = 10;

export class Prior {
  readonly bounds: [low: number, high: number][];
  /** For each parameter, how many columns have a lengthscale in the same list. */
  private readonly rivals: number[];

  /** `natural` suits the data's scale. The bounds are wide around it and around every start. */
  constructor(
    private readonly parameters: Parameter[],
    private readonly natural: Float64Array,
    starts: Float64Array[],
    leastNoise: number,
    private readonly sites: number,
    /** Whether the targets stand in for labels or counts. A fit to those never ends on the exact likelihood. */
    private readonly standsIn: boolean,
  ) {
    this.bounds = parameters.map(({ name }, k) => {
      if (name === 'noise') return [Math.log(leastNoise), natural[k] + 7];
      const [values, room] = [starts.map((start) => start[k]), name.endsWith('variance') ? 16 : 10];
      // Past a point a chance or a rate is as sure as it can be, and a larger variance only overflows it.
      const [above, past] = standsIn && name.endsWith('variance') ? [4.2, 0.5] : [room, 3];
      return [
        Math.min(natural[k] - room, Math.min(...values) - 3),
        Math.max(natural[k] + above, Math.max(...values) + past),
      ];
    });
    this.rivals = parameters.map(
      ({ leaf, name }) => parameters.filter((other) => other.leaf === leaf && other.name === name).length,
    );
  }

  /**
   * Where columns are priced, one can be dropped before its worth shows, and no slope leads back. These are the points
   * that each have one such column restored, to a lengthscale of about its spread.
   */
  restorations(point: Float64Array): Float64Array[] {
    const { parameters, natural, rivals, sites } = this;
    return parameters.flatMap(({ name }, k) => {
      const isDropped = name === 'lengthscale' && point[k] > natural[k] + 1;
      if (!isDropped || sites > Math.min(ROWS_PER_COLUMN * rivals[k], EXACT_SITES) || rivals[k] < 4)
        return [];
      return [point.map((value, i) => (i === k ? natural[k] - Math.log(rivals[k]) / 2 + 1 : value))];
    });
  }

  /** Adds its logarithm to a likelihood's. */
  addTo(slope: Slope, point: Float64Array): void {
    point.forEach((logarithm, k) => {
      for (const [value, gradient, information] of this.densities(k, logarithm - this.natural[k])) {
        slope.value += value;
        slope.gradient[k] += gradient;
        row(slope.information, k)[k] += information;
      }
    });
  }

  /** t is the logarithm of the k-th parameter over its natural value. */
  private densities(k: number, t: number): Density[] {
    const [{ name }, rivals] = [this.parameters[k], this.rivals[k]];
    const { sites } = this;
    const isSampled = sites > EXACT_SITES || this.standsIn;
    // The exact likelihood needs help only on a few rows. A sample of Vecchia's always has flat directions.
    const weight = isSampled ? 1 : 1 / (1 + (sites / 24) ** 4);
    if (name === 'period') return [];
    if (name === 'noise') return [huber(t - 1, weight, 2)];
    if (name === 'variance') {
      // Neighbours cannot see a variance and its lengthscales grow together, which far predictions would pay for.
      // On the exact likelihood the only cost of that is rounding.
      const ceiling = hinge(t - (isSampled ? 3.5 : 11), 14, 'above');
      return [huber(t, 0.3 * weight, 3), hinge(t + 1, weight, 'below'), ceiling];
    }
    if (!name.endsWith('lengthscale')) return [huber(t, 0.3 * weight, 3)];
    // The more columns there are for the rows, the higher the price of using one.
    const price = (0.4 * Math.log(rivals)) / (1 + (sites / (ROWS_PER_COLUMN * rivals)) ** 4);
    return [huber(t, (0.5 * weight) / Math.sqrt(rivals), 2), hinge(t - 3, price, 'below')];
  }
}
