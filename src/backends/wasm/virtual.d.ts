// These are made by scripts/vite-plugins.js.

declare module 'virtual:pivchol-wasm/f32' {
  /** The module in hex: first with relaxed SIMD, then without. */
  export const builds: [relaxed: string, plain: string];
}

declare module 'virtual:pivchol-wasm/f64' {
  export { builds } from 'virtual:pivchol-wasm/f32';
}

declare module 'virtual:pivchol-wasm/neighbours' {
  export const binaries: Record<'f32' | 'f64', [relaxed: string, plain: string]>;
}

declare module 'virtual:pivchol-wasm/worker' {
  /** worker.ts and its imports, as one script. */
  export const workerSource: string;
}
