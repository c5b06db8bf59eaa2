/** What the command line needs of each kind of model, so that the rest of it treats them alike. */
import type { Matrix } from '../../core/matrix.js';
import type { FitOptions, Model, TaskOptions } from '../../index.js';
import type { Data } from '../data.js';

export interface Request extends TaskOptions {
  /** Whether the means alone will do. */
  meansOnly?: boolean;
  includeNoise?: boolean;
  interval?: number;
  exposure?: Float64Array;
  observed?: Matrix;
}

/** Predictions of one quantity: a target, or the probability of a class. */
export type Estimate = { name: string; mean: Float64Array } & Partial<
  Record<'variance' | 'median' | 'lower' | 'upper', Float64Array>
>;

export type OutputColumn = [name: string, values: ArrayLike<number | string>];

export interface Kind<M extends Model = Model> {
  fit(data: Data, options: FitOptions): Promise<M>;
  update(model: M, data: Data, options: TaskOptions): Promise<void>;
  estimate(model: M, x: Matrix, request: Request): Promise<Estimate[]>;
  /** What `predict` writes. */
  columns(model: M, x: Matrix, request: Request): Promise<OutputColumn[]>;
  /** The model's fields for --json. */
  fields(model: M): object;
  /** The model's kind, in words. */
  title(model: M): string;
}

/** An estimate's columns, each name after `prefix`. */
export function columnsOfEstimate(
  { mean, variance, median, lower, upper }: Estimate,
  prefix = '',
): OutputColumn[] {
  const columns = { mean, std: variance?.map(Math.sqrt), median, lower, upper };
  return Object.entries(columns).flatMap(([name, values]): OutputColumn[] =>
    values ? [[prefix + name, values]] : [],
  );
}

/** How a regression's title ends. */
export function manner({ transform, likelihood }: Pick<FitOptions, 'transform' | 'likelihood'>): string {
  const scale = transform ? ` on the ${transform} scale` : '';
  return scale + (likelihood === 'studentT' ? ", with Student's t noise" : '');
}
