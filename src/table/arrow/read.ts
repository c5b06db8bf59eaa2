import {
  type Batch,
  CompressionType,
  type DataType,
  setCompressionCodec,
  tableFromIPC,
  Type,
} from '@uwdata/flechette';
import { TableBuilder } from '../builder.js';
import { MissingMarkers } from '../missing.js';
import type { ReadOptions } from '../options.js';
import { Budget, expect } from '../packed/budget.js';
import { unpackLz4Frame } from '../packed/lz4.js';
import { unpackZstd } from '../packed/zstd.js';
import type { Cell } from '../readings.js';
import { checkSize, type Table } from '../table.js';
import {
  decimalCell,
  durationCell,
  floatCell,
  instantCell,
  integerCell,
  NESTED,
  timeCell,
} from '../typed.js';
import { checkArrow } from './check.js';

/** With these, Flechette rounds nothing. */
const EXACT = { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true };

type Converter = (value: unknown) => Cell;

export function readArrow(bytes: Uint8Array, options: ReadOptions): Table {
  const budget = new Budget(bytes.length);
  const notes = checkArrow(bytes, budget);
  // The codecs are global to Flechette, but nothing can run between setting and using them.
  for (const [type, unpack] of [
    [CompressionType.LZ4_FRAME, unpackLz4Frame],
    [CompressionType.ZSTD, unpackZstd],
  ] as const) {
    const decode = (block: Uint8Array, length: number): Uint8Array => {
      budget.spend(length, 'bytes');
      return unpack(block, length);
    };
    setCompressionCodec(type, { decode, encode: (plain) => plain });
  }
  const { schema, children, numRows } = tableFromIPC(bytes, EXACT);
  checkSize(numRows, children.length);

  const builder = new TableBuilder(options);
  const markers = new MissingMarkers(options).numbers;
  for (const { name } of schema.fields) builder.addColumn(name ?? '');
  schema.fields.forEach(({ type }, j) => {
    expect(children[j].length === numRows, 'its columns differ in length');
    const convert = converterFor(type, markers);
    let done = 0;
    for (const batch of children[j].data as Batch<unknown>[]) {
      builder.addCells(j, done, batch.length, (i) => {
        if (!convert) return NESTED;
        const value = batch.at(i);
        expect(value !== undefined, 'a column has fewer values than it declares');
        return value === null ? '' : convert(value);
      });
      done += batch.length;
    }
  });
  builder.endRow(numRows);
  return builder.finish('row', true, notes);
}

/** How a column's values become cells. Nothing is returned for a type that holds neither numbers nor text. */
function converterFor(type: DataType, markers: readonly number[]): Converter | undefined {
  const whole = (value: unknown): bigint => BigInt(value as number | bigint);
  // The units are seconds, milliseconds, microseconds and nanoseconds.
  const digits = 'unit' in type ? 3 * type.unit : 0;
  switch (type.typeId) {
    case Type.Dictionary:
      return converterFor(type.dictionary, markers);
    case Type.RunEndEncoded:
      return converterFor(type.children[1].type, markers);
    case Type.Int:
      return (value) => integerCell(value as number | bigint);
    case Type.Float:
      return (value) => floatCell(Number(value), type.precision === 1 ? markers : undefined);
    case Type.Decimal:
      return (value) => decimalCell(whole(value), type.scale);
    case Type.Date:
      return (value) => instantCell(whole(value), 3, false);
    case Type.Timestamp:
      return (value) => instantCell(whole(value), digits, Boolean(type.timezone));
    case Type.Time:
      return (value) => timeCell(whole(value), digits);
    case Type.Duration:
      return (value) => durationCell(whole(value), digits);
    case Type.Null:
    case Type.Bool:
    case Type.Utf8:
    case Type.LargeUtf8:
    case Type.Utf8View:
      return (value) => String(value).trim();
    default:
      return undefined;
  }
}
