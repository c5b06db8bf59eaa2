import { laplacian, matern, rbf, type Kernel } from 'pivchol';
import type { KERNELS } from './settings.js';

export function stationary(name: keyof typeof KERNELS, lengthscale: number | number[], variance = 1): Kernel {
  if (name === 'rbf') return rbf({ lengthscale, variance });
  if (name === 'laplacian') return laplacian({ lengthscale, variance });
  const nu = ({ matern12: 0.5, matern32: 1.5, matern52: 2.5 } as const)[name];
  return matern({ nu, lengthscale, variance });
}
