import * as single from 'virtual:pivchol-wasm/f32';
import { messageOf, PivcholError } from '../../core/errors.js';
import type { Precision } from '../../core/matrix.js';

const modules: Partial<Record<Precision, Promise<WebAssembly.Module>>> = {};

/** The compiled module, with fused multiply-adds if the runtime has relaxed SIMD. Workers share it. */
export async function loadModule(precision: Precision): Promise<WebAssembly.Module> {
  // A page that only factors seldom needs f64, so it is a chunk of its own.
  if (precision === 'f64' && !modules.f64) {
    const { builds } = await import('virtual:pivchol-wasm/f64');
    modules.f64 ??= compileModule(builds);
  }
  return (modules[precision] ??= compileModule(single.builds));
}

export async function compileModule(builds: [relaxed: string, plain: string]): Promise<WebAssembly.Module> {
  try {
    const [relaxed, plain] = builds.map(fromHex);
    return await WebAssembly.compile(WebAssembly.validate(relaxed) ? relaxed : plain);
  } catch (cause) {
    const remedy = "A content security policy must allow 'wasm-unsafe-eval'";
    throw new PivcholError(
      'backend-unavailable',
      `WebAssembly cannot run here. ${remedy}. (${messageOf(cause)})`,
      { cause },
    );
  }
}

function fromHex(text: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(text.length / 2).map((_, i) => parseInt(text.slice(2 * i, 2 * i + 2), 16));
}
