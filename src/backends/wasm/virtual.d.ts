/** Made by scripts/vite-plugins.js. */
declare module 'virtual:pivchol-wasm' {
  /** The modules in hex, by precision: first with relaxed SIMD, then without. */
  export const binaries: Record<'f32' | 'f64', [relaxed: string, plain: string]>;
  /** worker.ts and its imports, as one script. */
  export const workerSource: string;
}

declare module 'virtual:pivchol-wasm/neighbours' {
  export { binaries } from 'virtual:pivchol-wasm';
}
