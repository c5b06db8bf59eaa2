/** The public types of the models. */
import type { RunOptions } from '../backends/select.js';
import type { Matrix, Points } from '../core/matrix.js';
import type { TaskOptions } from '../core/task.js';
import type { Pivoting } from '../factor/pivoting.js';
import type { Kernel } from '../kernels/kernel.js';
import type { BackendReport } from '../operators/engine.js';
import type { EncodingOptions } from './encoding.js';
import type { LikelihoodName } from './likelihoods/index.js';
import type { TransformName } from './transforms.js';

export const METHOD_NAMES = ['neighbours', 'lowRank', 'exact'] as const;
export type MethodName = (typeof METHOD_NAMES)[number];

/** What the columns are called. A model keeps them, so that a table can be matched to it later. */
export interface Names {
  /** A name for each column of the points. */
  inputs: readonly string[];
  /** The name of what is predicted. */
  target?: string;
  /** For each column, null, or for a category the text that each code stands for: code k is `levels[column][k]`. */
  levels?: readonly (readonly string[] | null)[];
  /** A name for each output of `fitOutputs`. */
  outputs?: readonly string[];
  /** The name of the column that held the exposures of `fitCounts`. */
  exposure?: string;
}

/** The options of a fit of any kind. */
export interface CommonFitOptions extends RunOptions, EncodingOptions {
  /** Default: Matérn 5/2 with a rough term, or Matérn 3/2 for 'lowRank' or with `optimize: false`. */
  kernel?: Kernel;
  seed?: number;
  /** Default 'auto', or 'lowRank' if `rank`, `pivoting` or `tolerance` is given. */
  method?: 'auto' | MethodName;
  /** How many rows a prediction conditions on. It implies that method. Default: 32 or 64, as left-out rows prefer. */
  neighbours?: number;
  /** The most inducing points, or the preconditioner's rank. Default: 512, or up to 2,048 where that is enough. */
  rank?: number;
  /** Default: 'target' for 'lowRank', and 'trace' for 'exact'. */
  pivoting?: Pivoting | 'target';
  /** The factor's for 'lowRank', and the solver's for 'exact'. Default: whatever the noise calls for. */
  tolerance?: number;
  /** What the columns are called. They are saved with the model. */
  names?: Names;
}

export interface FitOptions extends CommonFitOptions {
  /** A variance in y's units squared, or one for each row. It is held fixed, unless it is one number and `optimize` is true. */
  noise?: number | ArrayLike<number>;
  /** The prior mean. Default: the mean of y. */
  mean?: number;
  /** Fit the hyperparameters, or with 'kernel' all but the given noise. Default: true unless both kernel and noise are given. */
  optimize?: boolean | 'kernel';
  /** The noise's distribution. Default 'gaussian'. Outliers cannot drag a fit with 'studentT'. */
  likelihood?: 'gaussian' | LikelihoodName<'regression'>;
  /** Put the GP on this function of y. `kernel`, `noise` and `mean` are then on that scale, and predictions in y's units. */
  transform?: TransformName;
}

export interface Hyperparameters {
  kernel: Kernel;
  noise: number | Float64Array;
  /** The prior mean. */
  mean: number;
}

/** True bounds on the exact log marginal likelihood, and the method's own value for it, which lies between them. */
export interface LogLikelihood {
  lower: number;
  upper: number;
  estimate: number;
}

export interface PredictOptions extends TaskOptions {
  /** Default true. */
  variance?: boolean;
  /** Add the noise, for the variance of a new observation. Noise that varies by row counts as its mean. */
  includeNoise?: boolean;
  /** Add the gradients of the mean and the variance by the query. */
  gradient?: boolean;
  /** Add the ends of the central interval with this chance, such as 0.95. It follows `includeNoise`. */
  interval?: number;
}

/** All that a regression's `predict` can give, with a value or a row for each point. */
export interface Predictions {
  mean: Float64Array;
  variance: Float64Array;
  /** Only with a `transform`. Without one it would be the mean. */
  median?: Float64Array;
  lower: Float64Array;
  upper: Float64Array;
  /** Points × columns. */
  meanGradient: Matrix;
  varianceGradient: Matrix;
}

/** The predictions that some options ask for. */
export type PredictionsFor<Options> = Omit<
  Predictions,
  | (Options extends { variance: false } ? 'variance' | 'varianceGradient' : never)
  | (Options extends { interval: number } ? never : 'lower' | 'upper')
  | (Options extends { gradient: true } ? never : 'meanGradient' | 'varianceGradient')
>;

export interface PredictIntoOptions extends Omit<PredictOptions, 'gradient' | 'interval'> {
  /** Where the means start, in bytes: a multiple of 4. Default 0. */
  offset?: number;
}

export interface SampleOptions extends TaskOptions {
  /** Default 1. */
  count?: number;
  /** Default: the model's own stream, which starts as seed 0 does and goes on from call to call. */
  seed?: number;
}

export interface UpdateOptions extends TaskOptions {
  /** The new rows'. Default: the model's, if that is one number. */
  noise?: number | ArrayLike<number>;
}

/** What every kind of model has. Everything is in the caller's units. Calls run one at a time, in the order made. */
export interface FittedModel extends Readonly<EncodingOptions>, Disposable {
  readonly kind: 'regression' | 'classifier' | 'counts' | 'outputs';
  readonly warnings: string[];
  readonly names?: Names;
  /** Where the work ran, and in what precision. */
  readonly backend: BackendReport;
  /** Bytes for `loadModel`. */
  save(): Promise<Uint8Array>;
  dispose(): void;
}

export interface GaussianProcess extends FittedModel, Readonly<Hyperparameters> {
  readonly kind: 'regression';
  readonly transform?: TransformName;
  /** These two are there unless the noise is Gaussian. The shape of 'studentT' is its degrees of freedom. */
  readonly likelihood?: LikelihoodName<'regression'>;
  readonly noiseShape?: number;
  /** What ran. */
  readonly method: MethodName;
  readonly rank: number;
  /** The pivots' coordinates, rank × columns. */
  readonly inducingPoints: Matrix;
  readonly logLikelihood: LogLikelihood;
  predict<Options extends PredictOptions>(
    x: Points,
    options: Options & ({ gradient: true } | { interval: number }),
  ): Promise<PredictionsFor<Options>>;
  predict(
    x: Points,
    options: PredictOptions & { variance: false },
  ): Promise<PredictionsFor<{ variance: false }>>;
  predict(x: Points, options?: PredictOptions): Promise<PredictionsFor<object>>;
  /**
   * Writes every mean and then every variance, as f32, to a buffer with COPY_DST usage on the device that the backend was
   * lent. Work that is submitted to that device after this resolves sees them.
   */
  predictInto(buffer: GPUBuffer, x: Points, options?: PredictIntoOptions): Promise<void>;
  /** Joint draws of the latent function, count × points. */
  sample(x: Points, options?: SampleOptions): Promise<Matrix>;
  /** Each training row's y, with its noise, given all the other rows. A 'lowRank' model has it only as it was fitted. */
  leaveOneOut(options?: TaskOptions): Promise<{ mean: Float64Array; variance: Float64Array }>;
  /** Adds observations, keeping the hyperparameters. If it fails or is aborted, the model is as it was. */
  update(x: Points, y: ArrayLike<number>, options?: UpdateOptions): Promise<void>;
}
