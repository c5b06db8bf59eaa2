import { PARAMS_BYTES } from './layout.js';
import type { Pipeline } from './pipelines.js';

/** Making a bind group costs the host several times what the rest of a dispatch does, so each is kept while its buffers are. */
export class BindGroups {
  private readonly made = new Map<Pipeline, { buffers: GPUBuffer[]; group: GPUBindGroup }[]>();

  constructor(private readonly device: GPUDevice) {}

  /** `buffers` has one for each of the shader's bindings. */
  of(shader: Pipeline, buffers: GPUBuffer[]): GPUBindGroup {
    const made = this.made.get(shader) ?? [];
    const found = made.find((own) => own.buffers.every((buffer, i) => buffer === buffers[i]));
    if (found) return found.group;
    const entries = shader.bindings.map(({ name, binding }, i) => ({
      binding,
      resource: name === 'params' ? { buffer: buffers[i], size: PARAMS_BYTES } : { buffer: buffers[i] },
    }));
    const group = this.device.createBindGroup({
      label: shader.pipeline.label,
      layout: shader.layout,
      entries,
    });
    this.made.set(shader, [...made, { buffers, group }]);
    return group;
  }

  forget(buffer: GPUBuffer): void {
    for (const [shader, made] of this.made)
      this.made.set(
        shader,
        made.filter(({ buffers }) => !buffers.includes(buffer)),
      );
  }
}
