import { defineConfig } from 'vitest/config';
import { wasm, wgsl } from './scripts/vite-plugins.js';

export default defineConfig({
  plugins: [wasm(), wgsl()],
  publicDir: false,
  resolve: { alias: { pivchol: new URL('src/index.ts', import.meta.url).pathname } },
  build: {
    target: 'es2022',
    minify: false,
    license: { fileName: 'THIRD-PARTY-LICENSES.md' },
    lib: { entry: { index: 'src/index.ts', check: 'src/check/index.ts' }, formats: ['es'] },
    rolldownOptions: { external: [/^node:/], output: { chunkFileNames: 'chunks/[name]-[hash].js' } },
  },
  test: { include: ['test/**/*.test.js'], pool: 'forks', testTimeout: 120_000, hookTimeout: 120_000 },
});
