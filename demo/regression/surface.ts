/** Puts a model on the 3-D surface. */
import { buildRelief } from '../draw/relief.js';
import type { Surface } from '../draw/surface.js';
import type { Job } from '../page/runner.js';
import type { Settings } from '../page/settings.js';
import { fieldsOf } from './panel.js';
import type { Answer, Study } from './study.js';

/** The ground has a vertex for every other cell of the maps. */
const COARSENESS = 2;

/** The library writes the heights into the buffer that is drawn. Only a backend that was lent no device cannot. */
export async function raise(
  surface: Surface,
  study: Study,
  { gp, estimate }: Answer,
  colour: Settings['colour'],
  job: Job,
): Promise<void> {
  const [{ device, backend }, { dataset }] = [study.loan, study.data];
  if (!device) return;
  const [fields, mesh] = [fieldsOf(dataset, estimate), study.grid(COARSENESS)];
  const relief = buildRelief(fields.mean, fields[colour], mesh, estimate.pivots, dataset.target);
  const options = { variance: false, ...job } as const;
  await surface.show(device, relief, async (heights) => {
    if (backend !== 'wasm') await gp.predictInto(heights, mesh.x, options);
    else device.queue.writeBuffer(heights, 0, Float32Array.from((await gp.predict(mesh.x, options)).mean));
    job.signal.throwIfAborted();
  });
}
