import { fitOutputs, type OutputsModel, type OutputsOptions } from '../../index.js';
import { columnOf } from '../data.js';
import { columnsOfEstimate, manner, type Estimate, type Kind } from './kind.js';

export const outputs: Kind<OutputsModel> = {
  fit: ({ x, y }, options) => fitOutputs(x, y, options as OutputsOptions),
  update: (model, { x, y }, options) => model.update(x, y, options),
  async estimate(model, x, { includeNoise, interval, observed, onProgress }) {
    const matrices = Object.entries(await model.predict(x, { includeNoise, interval, observed, onProgress }));
    return model.outputs.map((_, j) => {
      const own = Object.fromEntries(matrices.map(([key, matrix]) => [key, columnOf(matrix, j)]));
      return { name: model.names?.outputs?.[j] ?? `output${j + 1}`, ...own } as Estimate;
    });
  },
  async columns(model, x, request) {
    const estimates = await outputs.estimate(model, x, request);
    return estimates.flatMap((estimate) => columnsOfEstimate(estimate, `${estimate.name}_`));
  },
  fields: ({ names, outputs, transform }) => ({ targets: names?.outputs, outputs, transform }),
  title: (model) => `regression of ${model.outputs.length} targets${manner(model)}`,
};
