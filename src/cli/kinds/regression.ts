import { fitGP, type GaussianProcess } from '../../index.js';
import { columnsOfEstimate, manner, type Kind } from './kind.js';

export const regression: Kind<GaussianProcess> = {
  fit: ({ x, y }, options) => fitGP(x, y.data, options),
  update: (gp, { x, y }, options) => gp.update(x, y.data, options),
  async estimate(gp, x, { meansOnly, includeNoise, interval, onProgress }) {
    const predictions = await gp.predict(x, { variance: !meansOnly, includeNoise, interval, onProgress });
    return [{ name: gp.names?.target ?? 'y', ...predictions }];
  },
  columns: async (gp, x, request) => columnsOfEstimate((await regression.estimate(gp, x, request))[0]),
  fields(gp) {
    const { method, rank, kernel, noise, mean, logLikelihood, transform, likelihood, noiseShape } = gp;
    return { method, rank, kernel, noise, mean, logLikelihood, transform, likelihood, noiseShape };
  },
  title: (gp) => `regression${manner(gp)}`,
};
