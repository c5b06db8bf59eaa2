import { importSource } from '../scripts/source.js';
import { deviceWithFullLimits, gpuSuite } from './gpu.js';

/** The GPU suite, on the adapter that this process's environment chooses. */
export async function onDawn(name) {
  const { requestAdapter } = await importSource('backends/webgpu/adapter.ts');
  const found = await requestAdapter().catch(() => undefined);
  if (!found) return console.log(`\nThere is no ${name} adapter here, so that part is left out.`);
  await gpuSuite(async () => {
    const device = await deviceWithFullLimits(await requestAdapter());
    // TensorFlow.js looks for what a browser has.
    Object.assign(globalThis, (await import('webgpu')).globals);
    globalThis.navigator ??= { userAgent: '' };
    navigator.gpu ??= { requestAdapter };
    return device;
  });
}
