/** Every kernel's constructor, and nothing else. The package exports these, and finds their records through them. */
export { rbf } from './rbf.js';
export { matern } from './matern.js';
export { rationalQuadratic } from './rational-quadratic.js';
export { laplacian } from './laplacian.js';
export { periodic } from './periodic.js';
export { cosine } from './cosine.js';
export { linear } from './linear.js';
export { polynomial } from './polynomial.js';
export { customKernel } from './custom.js';
export { precomputed } from './precomputed.js';
