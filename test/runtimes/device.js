/** Bun, like Node, would crash if Dawn's were collected. */
let gpu = globalThis.navigator?.gpu;

export async function newDevice() {
  if (gpu && gpu === globalThis.navigator?.gpu) return (await gpu.requestAdapter()).requestDevice();
  gpu ??= (await import('webgpu')).create(['backend=opengles']);
  return (await gpu.requestAdapter({ featureLevel: 'compatibility' })).requestDevice();
}
