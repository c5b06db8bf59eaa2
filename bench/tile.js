// What an adapter can do at best: a register-tiled product of a tall matrix with 64 columns, and nothing else.
import { demand, timed } from './report.js';

const [STORAGE, COPY_SOURCE, COPY_TARGET, MAP_READ] = [128, 4, 8, 1];

/** A thread keeps `vectors` × 4 rows and 16 columns in registers. A workgroup's rows are stored together. */
function shader(vectors, depth) {
  const each = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n');
  const sums = (line) => each(vectors, (v) => each(16, (c) => line(v, c)));
  return `
    @group(0) @binding(0) var<storage> tall: array<vec4f>;
    @group(0) @binding(1) var<storage> small: array<vec4f>;
    @group(0) @binding(2) var<storage, read_write> out: array<vec4f>;
    @compute @workgroup_size(64)
    fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
      ${sums((v, c) => `var s${v}_${c} = vec4f();`)}
      for (var k = 0u; k < ${depth}; k++) {
        ${each(vectors, (v) => `let l${v} = tall[((group.y * ${depth} + k) * ${vectors} + ${v}) * 64 + t];`)}
        ${each(4, (q) => `let w${q} = small[k * 16 + group.x * 4 + ${q}];`)}
        ${sums((v, c) => `s${v}_${c} += l${v} * w${c >> 2}[${c & 3}];`)}
      }
      ${sums((v, c) => `out[((group.y * 64 + group.x * 16 + ${c}) * ${vectors} + ${v}) * 64 + t] = s${v}_${c};`)}
    }`;
}

/** Multiply-adds a second, with tiles of `height` rows. */
export async function tileRate(device, height, rowCount, depth) {
  const groups = Math.ceil(rowCount / (64 * height));
  const rows = groups * 64 * height;
  const module = device.createShaderModule({ code: shader(height / 4, depth) });
  const pipeline = await device.createComputePipelineAsync({ layout: 'auto', compute: { module } });
  const buffers = [rows * depth, depth * 64, rows * 64].map((length) => {
    const buffer = device.createBuffer({ size: 4 * length, usage: STORAGE | COPY_SOURCE | COPY_TARGET });
    device.queue.writeBuffer(buffer, 0, new Float32Array(length).fill(0.5));
    return buffer;
  });
  const last = device.createBuffer({ size: 4, usage: MAP_READ | COPY_TARGET });
  const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
  let best = Infinity;
  for (let repeat = 0; repeat < 5; repeat++) {
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(4, groups);
    pass.end();
    encoder.copyBufferToBuffer(buffers[2], buffers[2].size - 4, last, 0, 4);
    const run = await timed(() => (device.queue.submit([encoder.finish()]), last.mapAsync(MAP_READ)));
    demand(new Float32Array(last.getMappedRange())[0] === depth / 4, 'the bare product');
    last.unmap();
    best = Math.min(best, run.seconds);
  }
  for (const buffer of [...buffers, last]) buffer.destroy();
  return (rows * depth * 64) / best;
}
