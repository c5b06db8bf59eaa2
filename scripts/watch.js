/** Watches a real device: its live buffers, its compilations and any error that escapes. */
export function watch(device) {
  const seen = { buffers: new Set(), shaders: 0, errors: [] };
  const { createBuffer, createShaderModule } = device;
  device.createBuffer = (descriptor) => {
    const buffer = createBuffer.call(device, descriptor);
    const { destroy } = buffer;
    buffer.destroy = () => (seen.buffers.delete(buffer), destroy.call(buffer));
    seen.buffers.add(buffer);
    return buffer;
  };
  device.createShaderModule = (descriptor) => (seen.shaders++, createShaderModule.call(device, descriptor));
  const listener = ({ error }) => seen.errors.push(error.message);
  device.addEventListener('uncapturederror', listener);
  // Dawn never collects a device that has a listener.
  device.lost.then(() => device.removeEventListener('uncapturederror', listener));
  return seen;
}
