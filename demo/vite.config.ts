import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { defineConfig, type Plugin } from 'vite';
import { wasm, wgsl } from '../scripts/vite-plugins.js';

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Vite would take a relative --outDir from demo/. Only the default folder is ours to empty. */
function outDir(): Plugin {
  return {
    name: 'demo-out-dir',
    config: ({ build }) => ({
      build: build?.outDir
        ? { outDir: resolve(build.outDir) }
        : { outDir: here('../demo-dist'), emptyOutDir: true },
    }),
  };
}

/** Each view keeps its markup beside its code, and index.html includes it. */
function includes(): Plugin {
  return {
    name: 'demo-includes',
    transformIndexHtml: {
      order: 'pre',
      handler: (html) =>
        html.replace(/<!-- include (\S+) -->/g, (_, path: string) => readFileSync(here(path), 'utf8')),
    },
  };
}

export default defineConfig({
  root: here('.'),
  base: './',
  publicDir: false,
  plugins: [wasm(), wgsl(), outDir(), includes()],
  resolve: {
    alias: {
      pivchol: here('../src/index.ts'),
      // The package ships its files but does not export them.
      'vega-datasets/data': resolve(createRequire(import.meta.url).resolve('vega-datasets'), '../../data'),
    },
  },
  build: {
    target: 'es2022',
    license: { fileName: 'THIRD-PARTY-LICENSES.md' },
    // The first picture needs both Plot and the library, so splitting them would not bring it sooner.
    chunkSizeWarningLimit: 600,
  },
});
