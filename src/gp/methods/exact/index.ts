/** `method: 'exact'`: the full GP, solved densely if it is small and by conjugate gradients if not. */
import { workOf } from '../../../backends/backend.js';
import { firstEngine, USUAL_RANK } from '../../accuracy.js';
import { TYPICAL_QUERIES, type Method } from '../method.js';
import { DensePosterior, solvesDensely } from './dense.js';
import { IterativePosterior } from './iterative.js';
import { fromVersion1, readState } from './state.js';

export { solvesDensely };

export const exact: Method = {
  work(settings, shape) {
    const [rows] = shape;
    if (solvesDensely(settings, rows)) return 0;
    return workOf(shape, { rank: Math.min(settings.rank ?? USUAL_RANK, rows), evaluations: 10 * rows });
  },
  condition(context, data, task, checkFrom) {
    const solver = solvesDensely(context.settings, data.y.length, context.engine)
      ? DensePosterior
      : IterativePosterior;
    return solver.condition(context, data, task, checkFrom);
  },
  fromVersion1,
  read(file, sizes) {
    const saved = readState(file, sizes);
    return (noise) => ({
      work:
        saved.solver === 'dense'
          ? 0
          : workOf([TYPICAL_QUERIES, sizes.columns], { rank: 0, evaluations: sizes.rows }),
      async open(context, task) {
        const [state, { engine, kernel, settings }] = [{ ...saved, noise }, context];
        if (saved.solver === 'dense' && solvesDensely(settings, sizes.rows, engine))
          return DensePosterior.open(context, state, task);
        const inDouble = saved.precision === 'f64' && engine.mayWiden && !engine.isGpuByName;
        const on = inDouble
          ? await engine.inDouble('the model is in f64')
          : await firstEngine(engine, kernel, saved.x, noise);
        return IterativePosterior.open(context, on, state);
      },
    });
  },
};
