import { randomPoints } from '../dist/check.js';
import { fitGP, matern } from '../dist/index.js';
import { peakMemory } from './machine.js';
import { demand, timed } from './report.js';

const surface = ({ data }, i) => Math.sin(6 * data[2 * i]) * Math.cos(4 * data[2 * i + 1]);

/** Fits a noisy surface. The memory is the process's peak, less what it held with the input made. */
export async function fitSurface(rows) {
  const x = randomPoints('uniform', rows, 2);
  const y = randomPoints('normal', rows, 1, 2).data.map((noise, i) => surface(x, i) + 0.1 * noise);
  const before = process.memoryUsage.rss();
  const fit = await timed(() =>
    fitGP(x, y, { kernel: matern({ lengthscale: 0.5 }), noise: 0.01, rank: 256 }),
  );
  const memory = peakMemory() - before;
  const queries = randomPoints('uniform', 1e6, 2, 3);
  const predict = await timed(() => fit.result.predict(queries));
  demand(
    predict.result.mean.every((value, i) => Math.abs(value - surface(queries, i)) < 0.1),
    'the fitted surface',
  );
  return { seconds: fit.seconds, memory, predict: predict.seconds };
}
