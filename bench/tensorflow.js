// Greedy pivoted Cholesky as a competent user of TensorFlow.js would write it: by column, with one readback in all.
import { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu';
import * as tf from '@tensorflow/tfjs-core';
import { timed } from './report.js';

async function factor({ x, kernel, rank }) {
  const z = tf.tidy(() => tf.div(tf.tensor(x.data, x.shape), kernel.lengthscale));
  const norms = tf.tidy(() => tf.reshape(tf.sum(tf.square(z), 1), [1, -1]));
  let state = { residuals: tf.onesLike(norms) };
  for (let m = 0; m < rank; m++) {
    const { residuals, columns } = state;
    state = tf.tidy(() => {
      const p = tf.argMax(residuals, 1);
      const at = (matrix) => tf.gather(matrix, p, 1);
      const inner = tf.matMul(tf.gather(z, p), z, false, true);
      let column = tf.exp(tf.sub(inner, tf.mul(0.5, tf.add(norms, at(norms)))));
      if (columns) column = tf.sub(column, tf.matMul(at(columns), columns, true));
      column = tf.mul(column, tf.rsqrt(at(residuals)));
      return {
        residuals: tf.sub(residuals, tf.square(column)),
        columns: columns ? tf.concat([columns, column]) : column,
      };
    });
    tf.dispose([residuals, columns]);
  }
  const left = await state.residuals.data();
  tf.dispose([z, norms, state]);
  return left.reduce((sum, residual) => sum + residual, 0) / left.length;
}

/** The first run compiles the shaders, and is not timed. */
export async function timeTensorFlow(device, workload) {
  // Its kernels are registered under this name.
  if (tf.findBackendFactory('webgpu')) tf.removeBackend('webgpu');
  tf.registerBackend('webgpu', () => new WebGPUBackend(device, device.adapterInfo));
  await tf.setBackend('webgpu');
  await factor(workload);
  const { seconds, result } = await timed(() => factor(workload));
  return { seconds, traceError: result };
}
