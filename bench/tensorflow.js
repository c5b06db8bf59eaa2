// Greedy pivoted Cholesky in TensorFlow.js, with one readback in all.
import { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu';
import * as tf from '@tensorflow/tfjs-core';
import { timed } from './report.js';

/** Its tensors cannot be changed, so L grows by copying. In slabs of this many columns, only the last slab is copied. */
const SLABS = [32, 128];

/** vᵀA, for a column v. */
const PRODUCTS = {
  matMul: (v, a) => tf.matMul(v, a, true),
  'a sum': (v, a) => tf.sum(tf.mul(v, a), 0, true),
};

async function factor({ x, kernel, rank }, slab, product) {
  const z = tf.tidy(() => tf.transpose(tf.div(tf.tensor(x.data, x.shape), kernel.lengthscale)));
  const norms = tf.tidy(() => tf.sum(tf.square(z), 0, true));
  const slabs = [];
  let residuals = tf.onesLike(norms);
  for (let m = 0; m < rank; m++) {
    const last = m % slab > 0 ? slabs.at(-1) : undefined;
    const next = tf.tidy(() => {
      const p = tf.argMax(residuals, 1);
      const at = (matrix) => tf.gather(matrix, p, 1);
      let column = tf.exp(tf.sub(product(at(z), z), tf.mul(0.5, tf.add(norms, at(norms)))));
      for (const columns of slabs) column = tf.sub(column, product(at(columns), columns));
      column = tf.mul(column, tf.rsqrt(at(residuals)));
      return {
        residuals: tf.sub(residuals, tf.square(column)),
        last: last ? tf.concat([last, column]) : column,
      };
    });
    tf.dispose([residuals, last]);
    [residuals, slabs[Math.floor(m / slab)]] = [next.residuals, next.last];
  }
  const left = await residuals.data();
  tf.dispose([z, norms, residuals, slabs]);
  return left.reduce((sum, residual) => sum + residual, 0) / left.length;
}

/** The fastest of its forms. Each one's first run compiles the shaders, and is not timed. */
export async function timeTensorFlow(device, workload) {
  // Its kernels are registered under this name.
  if (tf.findBackendFactory('webgpu')) tf.removeBackend('webgpu');
  tf.registerBackend('webgpu', () => new WebGPUBackend(device, device.adapterInfo));
  await tf.setBackend('webgpu');
  const runs = [];
  for (const [name, product] of Object.entries(PRODUCTS)) {
    for (const slab of SLABS) {
      await factor({ ...workload, rank: slab + 1 }, slab, product);
      const { seconds, result } = await timed(() => factor(workload, slab, product));
      runs.push({ seconds, traceError: result, form: `${name}, slabs of ${slab}` });
    }
  }
  return runs.sort((a, b) => a.seconds - b.seconds)[0];
}
