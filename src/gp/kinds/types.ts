/** The public types of the models other than a regression. */
import type { Matrix, Points } from '../../core/matrix.js';
import type { TaskOptions } from '../../core/task.js';
import type { Kernel } from '../../kernels/kernel.js';
import type { Warp } from '../encoding.js';
import type { LikelihoodName } from '../likelihoods/index.js';
import type {
  CommonFitOptions,
  FitOptions,
  FittedModel,
  GaussianProcess,
  MethodName,
  SampleOptions,
} from '../model.js';

/** A model of any kind. Its `kind` tells them apart. */
export type Model = GaussianProcess | Classifier | CountModel | OutputsModel;

export type Label = number | string | boolean;

/** The options of a fit to labels or to counts. */
export interface LinkedOptions extends CommonFitOptions {
  /** Fit the kernel, starting from a given one. Default true. */
  optimize?: boolean;
  /** Columns to compress before the kernel reads them. Default: with no kernel given, the skewed ones if that clearly helps. */
  warps?: readonly Warp[];
}

export interface ClassifierOptions extends LinkedOptions {
  /** The prior mean of each GP. Default: the one that gives its class's share of the rows, far from the data. */
  mean?: number | ArrayLike<number>;
  likelihood?: LikelihoodName<'labels'>;
}

export interface Classifier<L extends Label = Label> extends FittedModel {
  readonly kind: 'classifier';
  /** Sorted, and numbers by their value. */
  readonly classes: L[];
  /** It reads the columns after these warps. */
  readonly kernel: Kernel;
  readonly warps: Warp[];
  /** The prior mean of each GP. Two classes have one, for the second class, and more have one each. */
  readonly mean: number[];
  /** What ran for the first GP. */
  readonly method: MethodName;
  /** The likeliest class of each point, and the chance of every class: points × classes. */
  predict(x: Points, options?: TaskOptions): Promise<{ labels: L[]; probabilities: Matrix }>;
  /** Joint draws of the chances. Each row is one draw, laid out as `probabilities.data` is. */
  sample(x: Points, options?: SampleOptions): Promise<Matrix>;
  /** Adds rows of the known classes, keeping the kernel. If it fails or is aborted, the model is as it was. */
  update(x: Points, labels: ArrayLike<L>, options?: TaskOptions): Promise<void>;
}

export interface ExposureOptions extends TaskOptions {
  /** The time, area or population that each count is over. Default 1. */
  exposure?: number | ArrayLike<number>;
}

export interface CountOptions extends LinkedOptions, ExposureOptions {
  /** The prior mean of the rate's logarithm. Default: the one that gives the overall rate, far from the data. */
  mean?: number;
  likelihood?: LikelihoodName<'counts'>;
}

export interface CountPredictOptions extends ExposureOptions {
  /** The chance between `lower` and `upper`. Default 0.95. */
  interval?: number;
}

/** The posterior of the expected count. A new count varies about that by its Poisson noise too. */
export type CountPredictions = Record<'mean' | 'variance' | 'lower' | 'upper', Float64Array>;

export interface CountModel extends FittedModel {
  readonly kind: 'counts';
  /** These two are of the rate's logarithm. */
  readonly kernel: Kernel;
  readonly mean: number;
  /** The kernel reads the columns after these. */
  readonly warps: Warp[];
  readonly method: MethodName;
  predict(x: Points, options?: CountPredictOptions): Promise<CountPredictions>;
  /** Joint draws of the rate, count × points. */
  sample(x: Points, options?: SampleOptions): Promise<Matrix>;
  /** Adds counts, keeping the kernel. If it fails or is aborted, the model is as it was. */
  update(x: Points, counts: ArrayLike<number>, options?: ExposureOptions): Promise<void>;
}

export interface OutputsOptions extends Omit<FitOptions, 'noise' | 'mean' | 'pivoting'> {
  /** Each of these two is one number, or one for each output. */
  noise?: number | ArrayLike<number>;
  mean?: number | ArrayLike<number>;
  pivoting?: Extract<FitOptions['pivoting'], string>;
}

export interface OutputsPredictOptions extends TaskOptions {
  /** The outputs that are known at these points, with NaN for the rest: points × outputs. */
  observed?: Points;
  /** Add each output's noise, for the variance of a new observation. */
  includeNoise?: boolean;
  /** Add the ends of the central interval with this chance, such as 0.95. */
  interval?: number;
}

/** Each is points × outputs. `median` comes with a transform, and `lower` and `upper` with an interval. */
export type OutputsPredictions = Record<'mean' | 'variance', Matrix> &
  Partial<Record<'median' | 'lower' | 'upper', Matrix>>;

export interface OutputsModel extends FittedModel {
  readonly kind: 'outputs';
  readonly transform?: FitOptions['transform'];
  /** Each output's own hyperparameters and method, and the others that it learns from. */
  readonly outputs: {
    kernel: Kernel;
    noise: number;
    mean: number;
    method: MethodName;
    borrowsFrom: number[];
  }[];
  predict(x: Points, options?: OutputsPredictOptions): Promise<OutputsPredictions>;
  /** Draws that are joint over the points. Each row is one draw, laid out as a prediction's `mean.data` is. */
  sample(x: Points, options?: SampleOptions): Promise<Matrix>;
  /** Adds rows, keeping the hyperparameters. If it fails or is aborted, the model is as it was. */
  update(x: Points, y: Points, options?: TaskOptions): Promise<void>;
}
