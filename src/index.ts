export type { BackendInfo } from './backends/backend.js';
export {
  createBackend,
  type BackendHandle as Backend,
  type BackendOptions,
  type RunOptions,
} from './backends/select.js';
export { PivcholError, type ErrorCode } from './core/errors.js';
export type { Matrix, Points } from './core/matrix.js';
export type { Progress } from './core/task.js';
export { pivotedCholesky, type Factor, type FactorOptions } from './factor/factor.js';
export { farthestPoints, type FarthestOptions, type FarthestPoints } from './factor/farthest.js';
export type { Pivoting } from './factor/pivoting.js';
export { fitGP, loadGP, type FitOptions, type GaussianProcess } from './gp/gp.js';
export { kernelMatrix } from './kernels/formulas.js';
export {
  customKernel,
  laplacian,
  linear,
  matern,
  periodic,
  polynomial,
  precomputed,
  product,
  rationalQuadratic,
  rbf,
  sum,
  type Kernel,
} from './kernels/kernel.js';
export { solveKernel, type SolveOptions, type SolveResult } from './solve/solve.js';
