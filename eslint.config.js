import js from '@eslint/js';
import globals from 'globals';
import ts from 'typescript-eslint';

/** The folders of src/ that each may import from. Imports point one way. */
const layers = {
  core: [],
  linalg: ['core'],
  kernels: ['core'],
  table: ['core'],
  backends: ['core', 'linalg', 'kernels'],
  factor: ['core', 'linalg', 'kernels', 'backends'],
  solve: ['core', 'linalg', 'kernels', 'backends', 'factor'],
  gp: ['core', 'linalg', 'kernels', 'backends', 'factor', 'solve'],
  check: ['core', 'linalg', 'index'],
  cli: ['core', 'linalg', 'index', 'table', 'check'],
};
const folders = [...Object.keys(layers), 'index'];
const outside = (allowed) => folders.filter((folder) => !allowed.includes(folder)).join('|');
const forbid = (files, ...patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns }] },
});

export default ts.config(
  { ignores: ['dist', 'demo-dist', 'test/fixtures'] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, ...globals.node } } },
  {
    files: ['**/*.ts'],
    extends: [ts.configs.strict],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/explicit-function-return-type': 'off' } },
  Object.entries(layers).map(([layer, allowed]) =>
    forbid(
      [`src/${layer}/**`],
      {
        regex: `^(\\.\\./)+(${outside([layer, ...allowed])})[/.]`,
        message: `src/${layer} may import only from: ${allowed.join(', ') || 'itself'}.`,
      },
      { regex: '/backends/(reference|webgpu|wasm)/', message: 'Go through the Backend interface.' },
      ...(layer === 'cli'
        ? []
        : [{ regex: '^node:', allowTypeImports: true, message: 'This runs in browsers too.' }]),
    ),
  ),
  forbid(['demo/**'], {
    regex: `/src/(${outside(['table', 'check'])})[/.]`,
    message: "The demo uses the public API: import from 'pivchol'.",
  }),
);
