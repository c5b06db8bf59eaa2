// Vecchia's likelihood with its gradient and Fisher information, as Score in backends/batches.ts defines them. No
// derivative of a covariance is ever formed, only its product with the vector b.
import { applyProfile } from './profiles';
import { add, minus, mul, plus, SINGLE, splat, sub } from './real';
import { applyByExponent, applySlope } from './slopes';
import { mirror, scale, storePair, subtractRows, subtractScaled, substitute } from './small';

const NO_ROW = u32.MAX_VALUE;

/** A node of the kernel's tree, as encodeTree writes it. Operands come first, and each node has a matrix. */
@unmanaged
class Node {
  /** One of the first three METRICS, or SUM or PRODUCT. */
  operation!: i32;
  profile!: i32;
  /** A term's features, or an operator's operands. */
  start!: u32;
  width!: u32;
  /** Places of lists, each a length and then its entries: the nodes that multiply it, and its Dependencies. */
  cofactors!: u32;
  byWeight!: u32;
  byExponent!: u32;
  byFeature!: u32;
  weight!: f64;
  exponent!: f64;
}

@unmanaged
class FeatureDependency {
  parameter!: f64;
  feature!: f64;
  tangent!: f64;
  factor!: f64;
}

const SQUARED = 0;
const ABSOLUTE = 1;
const INNER = 2;
const SUM = 6;

/** This set's rows, and the bytes in a row of a matrix and in a matrix. */
let n: usize = 0;
let stride: usize = 0;
let square: usize = 0;
let lists: usize = 0;
/** Feature by feature. */
let features: usize = 0;
/** For each node, its values and then its metric. */
let matrices: usize = 0;
let work: usize = 0;
let b: usize = 0;
/** A row for each row of the set, with a column for each parameter and one for y. */
let u: usize = 0;
let pitch: usize = 0;
let vectors: usize = 0;

/**
 * `sums` gets the value and then the shares. `gram` gets minus the information, with minus the gradient in the column
 * after it. Its width is `parameters` + 1, rounded up to 4.
 */
export function score(
  tree: usize,
  listsAt: usize,
  table: usize,
  y: usize,
  noise: usize,
  sets: usize,
  sums: usize,
  gram: usize,
  scratch: usize,
  nodes: usize,
  width: usize,
  parameters: usize,
  noiseAt: i32,
  count: usize,
  size: usize,
): void {
  if (SINGLE) return;
  lists = listsAt;
  stride = 8 * size;
  square = size * stride;
  pitch = 8 * ((parameters + 4) & ~3);
  const factor = scratch;
  work = factor + square;
  matrices = work + square;
  features = matrices + 2 * nodes * square;
  b = features + width * stride;
  u = b + 2 * stride;
  vectors = u + size * pitch;
  memory.fill(sums, 0, 8 * (parameters + 1));
  memory.fill(gram, 0, (pitch * pitch) / 8);

  for (; count > 0; count--, sets += 4 * size) {
    for (n = 0; n < size && load<u32>(sets + 4 * n) != NO_ROW;) n++;
    const last = n - 1;
    for (let i: usize = 0; i < size; i++) {
      const row = table + 8 * width * rowAt(sets, min(i, last));
      for (let f: usize = 0; f < width; f++)
        store<f64>(features + f * stride + 8 * i, load<f64>(row + 8 * f));
    }
    for (let k: usize = 0; k < nodes; k++) evaluate(nodeAt(tree, k), valuesOf(k));
    memory.copy(factor, valuesOf(nodes - 1), square);
    for (let i: usize = 0; i < n; i++)
      increase(factor + i * (stride + 8), load<f64>(noise + 8 * rowAt(sets, i)));
    substitute(factor, stride, factor, stride, n);
    lastRowOfInverse(factor);

    memory.fill(u, 0, size * pitch);
    for (let k: usize = 0; k < nodes; k++)
      if (nodeAt(tree, k).operation < SUM) differentiate(nodeAt(tree, k), valuesOf(k));
    for (let i: usize = 0; i < n; i++) {
      const row = 8 * rowAt(sets, i);
      store<f64>(u + i * pitch + 8 * parameters, load<f64>(y + row));
      if (noiseAt >= 0)
        store<f64>(u + i * pitch + 8 * noiseAt, load<f64>(noise + row) * load<f64>(b + 8 * i));
    }
    substitute(factor, stride, u, pitch, n);

    // Once the last row and the last column are scaled like this, both the information and the gradient are in UᵀU.
    const ends = u + last * pitch;
    const z = load<f64>(ends + 8 * parameters);
    increase(sums, Math.log(load<f64>(b + 8 * last)) - (z * z) / 2);
    for (let p: usize = 0; p < parameters; p++) increase(sums + 8 * p + 8, load<f64>(ends + 8 * p));
    for (let at = u + 8 * parameters; at < ends; at += pitch) store<f64>(at, z * load<f64>(at));
    store<f64>(ends + 8 * parameters, z * z - 1);
    scale(ends, Math.SQRT1_2, pitch);
    for (let at: usize = 0; at < pitch; at += 32)
      subtractRows(gram + (at / 8) * pitch + at, pitch, u + at, 8, pitch, u + at, pitch, n, pitch - at);
  }
}

/** @inline */
function rowAt(set: usize, i: usize): usize {
  return load<u32>(set + 4 * i) as usize;
}

/** @inline */
function nodeAt(tree: usize, k: usize): Node {
  return changetype<Node>(tree + k * offsetof<Node>());
}

/** @inline */
function valuesOf(k: usize): usize {
  return matrices + 2 * k * square;
}

/** Entry i of a list, where entry 0 is its length. @inline */
function listed(list: u32, i: usize): usize {
  return load<f64>(lists + 8 * (list + i)) as usize;
}

/** @inline */
function increase(at: usize, by: f64): void {
  store<f64>(at, load<f64>(at) + by);
}

/** The bytes of row i that a symmetric matrix is computed for, before it is mirrored. @inline */
function reach(i: usize): usize {
  return 8 * ((i + 2) & ~1);
}

function evaluate(node: Node, values: usize): void {
  if (node.operation >= SUM)
    return combine(values, valuesOf(node.start), valuesOf(node.width), node.operation == SUM);
  const rows = (n + 3) & ~3;
  for (let i: usize = 0; i < rows; i += 4)
    for (let j: usize = 0; j <= i; j += 4) measure(node, 8 * i, 8 * j, values + square + i * stride + 8 * j);
  memory.copy(values, values + square, square);
  for (let i: usize = 0, at = values; i < rows; i++, at += stride)
    applyProfile(node.profile, node.weight, node.exponent, at, at + reach(i));
  mirror(values, stride, rows);
}

function combine(out: usize, left: usize, right: usize, isSum: bool): void {
  for (let at: usize = 0; at < square; at += 16) {
    const x = v128.load(left + at);
    v128.store(out + at, isSum ? add(x, v128.load(right + at)) : mul(x, v128.load(right + at)));
  }
}

/** The term's metric between four rows and four others. */
function measure(term: Node, i: usize, j: usize, out: usize): void {
  const metric = term.operation;
  // prettier-ignore
  let a0 = splat(0), b0 = a0, a1 = a0, b1 = a0, a2 = a0, b2 = a0, a3 = a0, b3 = a0;
  const start = features + term.start * stride;
  const step = stride;
  const end = start + term.width * step;
  if (metric != SQUARED) {
    for (let k: usize = 0; k < 8; k++) {
      let sum = splat(0);
      for (let f = start; f != end; f += step) {
        const x = v128.load64_splat(f + i + 8 * (k >> 1));
        const p = v128.load(f + j + 16 * (k & 1));
        sum = metric == INNER ? plus(sum, x, p) : add(sum, f64x2.abs(sub(x, p)));
      }
      v128.store(out + (k >> 1) * step + 16 * (k & 1), sum);
    }
    return;
  }
  for (let f = start; f != end; f += step) {
    const p = v128.load(f + j);
    const q = v128.load(f + j, 16);
    let x = v128.load64_splat(f + i);
    a0 = plusSquare(a0, x, p);
    b0 = plusSquare(b0, x, q);
    x = v128.load64_splat(f + i, 8);
    a1 = plusSquare(a1, x, p);
    b1 = plusSquare(b1, x, q);
    x = v128.load64_splat(f + i, 16);
    a2 = plusSquare(a2, x, p);
    b2 = plusSquare(b2, x, q);
    x = v128.load64_splat(f + i, 24);
    a3 = plusSquare(a3, x, p);
    b3 = plusSquare(b3, x, q);
  }
  storePair(out, a0, b0);
  storePair(out + step, a1, b1);
  storePair(out + 2 * step, a2, b2);
  storePair(out + 3 * step, a3, b3);
}

/** @inline */
function plusSquare(sum: v128, x: v128, y: v128): v128 {
  const difference = sub(x, y);
  return plus(sum, difference, difference);
}

function lastRowOfInverse(upper: usize): void {
  memory.fill(b, 0, stride);
  for (let i = n; i-- > 0;) {
    let value: f64 = i == n - 1 ? 1 : 0;
    for (let k = i + 1; k < n; k++) value -= load<f64>(upper + i * stride + 8 * k) * load<f64>(b + 8 * k);
    store<f64>(b + 8 * i, value / load<f64>(upper + i * (stride + 8)));
  }
}

/** Adds ∂K b to the column of u for each parameter that the term depends on. */
function differentiate(term: Node, values: usize): void {
  const rows = (n + 3) & ~3;
  addProducts(term, values, term.byWeight);
  for (let pass = 0; pass < 2; pass++) {
    if (listed(pass ? term.byFeature : term.byExponent, 0) == 0) continue;
    for (let i: usize = 0, at: usize = 0; i < rows; i++, at += stride) {
      if (pass)
        applySlope(
          term.profile,
          term.weight,
          term.exponent,
          values + square + at,
          values + at,
          work + at,
          reach(i),
        );
      else applyByExponent(term.exponent, values + square + at, values + at, work + at, reach(i));
    }
    mirror(work, stride, rows);
    if (pass) addByFeatures(term, withCofactors(term, work));
    else addProducts(term, work, term.byExponent);
  }
}

/** A derivative of the term, times whatever multiplies the term in the kernel. */
function withCofactors(term: Node, matrix: usize): usize {
  for (let c: usize = 1; c <= listed(term.cofactors, 0); c++, matrix = work)
    combine(work, matrix, valuesOf(listed(term.cofactors, c)), false);
  return matrix;
}

function addProducts(term: Node, derivative: usize, parameters: u32): void {
  const matrix = withCofactors(term, derivative);
  const product = b + stride;
  memory.fill(product, 0, stride);
  for (let j: usize = 0; j < n; j++)
    subtractScaled(product, -load<f64>(b + 8 * j), matrix + j * stride, stride);
  for (let p: usize = 1; p <= listed(parameters, 0); p++) {
    const column = u + 8 * listed(parameters, p);
    for (let i: usize = 0; i < n; i++) increase(column + i * pitch, load<f64>(product + 8 * i));
  }
}

/** @inline */
function dependencyAt(term: Node, d: usize): FeatureDependency {
  return changetype<FeatureDependency>(lists + 8 * term.byFeature + 8 + d * offsetof<FeatureDependency>());
}

/** @inline */
function addPair(at: usize, pair: v128): void {
  increase(at, f64x2.extract_lane(pair, 0));
  increase(at + pitch, f64x2.extract_lane(pair, 1));
}

/**
 * With G the slopes and t the change in a feature f, a squared distance gives 2 Σⱼ Gᵢⱼ (fᵢ − fⱼ)(tᵢ − tⱼ) bⱼ. Multiplied
 * out, that needs only G times the vectors b, fb, tb and ftb, so all the features share one matrix product. They are
 * measured from the set's last row, which keeps the terms from cancelling.
 */
function addByFeatures(term: Node, slopes: usize): void {
  const count = listed(term.byFeature, 0) / 4;
  if (term.operation == ABSOLUTE) {
    for (let d: usize = 0; d < count; d++) addByAbsolute(dependencyAt(term, d), slopes);
    return;
  }
  const inner = term.operation == INNER;
  const step = stride;
  const products = vectors + (3 * count + 4) * step;
  memory.copy(vectors, b, step);
  for (let pass = 0; pass < 2; pass++) {
    let row = (pass ? products : vectors) + step;
    for (let d: usize = 0; d < count; d++) {
      const dependency = dependencyAt(term, d);
      const feature = features + (dependency.feature as usize) * step;
      const tangent = features + (dependency.tangent as usize) * step;
      const f0 = inner ? splat(0) : v128.load64_splat(feature + 8 * (n - 1));
      const t0 = inner ? splat(0) : v128.load64_splat(tangent + 8 * (n - 1));
      const second = feature == tangent ? row : row + step;
      const third = second + step;
      const factor = splat(inner ? -dependency.factor : -2 * dependency.factor);
      let out = u + 8 * (dependency.parameter as usize);
      for (let at: usize = 0; at < step; at += 16, out += 2 * pitch) {
        const f = sub(v128.load(feature + at), f0);
        const t = sub(v128.load(tangent + at), t0);
        if (pass) {
          const cross = plus(mul(f, v128.load(second + at)), t, v128.load(row + at));
          const whole = plus(sub(v128.load(third + at), cross), mul(f, t), v128.load(products + at));
          addPair(out, mul(factor, inner ? cross : whole));
        } else {
          const tb = mul(t, v128.load(b + at));
          v128.store(row + at, mul(f, v128.load(b + at)));
          v128.store(second + at, tb);
          v128.store(third + at, mul(f, tb));
        }
      }
      row = third + step;
    }
    if (pass) return;
    memory.fill(row, 0, 3 * step);
    memory.fill(products, 0, row + 3 * step - vectors);
    for (let at: usize = 0; at < row - vectors; at += 4 * step)
      subtractRows(products + at, step, vectors + at, step, 8, slopes, step, n, step);
  }
}

function addByAbsolute(dependency: FeatureDependency, slopes: usize): void {
  const feature = features + (dependency.feature as usize) * stride;
  const tangent = features + (dependency.tangent as usize) * stride;
  for (let i: usize = 0; i < n; i += 2) {
    let sum = splat(0);
    for (let j: usize = 0; j < n; j++) {
      const sign = v128.and(sub(v128.load(feature + 8 * i), v128.load64_splat(feature + 8 * j)), splat(-0.0));
      const change = v128.xor(sub(v128.load(tangent + 8 * i), v128.load64_splat(tangent + 8 * j)), sign);
      sum = minus(sum, mul(change, v128.load(slopes + j * stride + 8 * i)), v128.load64_splat(b + 8 * j));
    }
    addPair(u + i * pitch + 8 * (dependency.parameter as usize), mul(sum, splat(-dependency.factor)));
  }
}
