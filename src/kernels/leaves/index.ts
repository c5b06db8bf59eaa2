/** Every kernel's constructor, and nothing else. The package exports these, and finds their records through them. */
export * from './rbf.js';
export * from './matern.js';
export * from './rational-quadratic.js';
export * from './laplacian.js';
export * from './periodic.js';
export * from './cosine.js';
export * from './linear.js';
export * from './polynomial.js';
export * from './custom.js';
export * from './precomputed.js';
