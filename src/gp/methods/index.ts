/** The methods, and the choice among them. */
import type { Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import type { Engine } from '../../operators/engine.js';
import type { MethodName } from '../model.js';
import { exact, solvesDensely } from './exact/index.js';
import { lowRank } from './low-rank/index.js';
import type { Conditioned, Context, Method, Observations, Posterior, Settings } from './method.js';

export const METHODS: Record<MethodName, Method> = { lowRank, exact };

/** The engine is left out while it is still to be chosen. */
function methodFor(settings: Settings, rows: number, engine?: Engine): Method {
  if (settings.method !== 'auto') return METHODS[settings.method];
  return solvesDensely(settings, rows, engine) ? exact : lowRank;
}

export function expectedWork(settings: Settings, shape: Matrix['shape']): number {
  return methodFor(settings, shape[0]).work(settings, shape);
}

export function trainingRows(settings: Settings, rows: number): number {
  return methodFor(settings, rows).trainingRows(rows);
}

export function condition(
  context: Context,
  data: Observations,
  task: Task,
  checkFrom = 0,
): Promise<Conditioned> {
  return methodFor(context.settings, data.y.length, context.engine).condition(context, data, task, checkFrom);
}

export async function update(posterior: Posterior, more: Observations, task: Task): Promise<Conditioned> {
  const result = await posterior.updated(more, task);
  return 'posterior' in result ? result : condition(posterior.context, result, task, posterior.count);
}
