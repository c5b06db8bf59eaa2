export * from './public.js';
export { spreadRows } from './selection.js';
export { type Scaling, standardize } from './standardize.js';
export { writeCsv, writeNpy } from './write.js';
