export type { DateOrder, DecimalMark, ReadOptions } from './options.js';
export { readTable } from './read.js';
export { type ColumnRef, selectColumns, type Selection, type SelectOptions, spreadRows } from './select.js';
export { type Scaling, standardize } from './standardize.js';
export type { Source } from './stream.js';
export type { Column, ColumnKind, Table } from './table.js';
export { writeCsv, writeNpy } from './write.js';
