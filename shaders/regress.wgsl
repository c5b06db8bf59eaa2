// One workgroup makes the pivoted Cholesky factor around one query, as LocalBatch in backends/batches.ts defines it.
//
// A row of `points` has a variance, then the features and then params.rank entries of a factor. The queries are its
// rows from params.firstTile on. The workgroup gathers its params.count candidates into params.tiles tiles of `rows`,
// with their covariances with the query in column WEIGHT, and takes up to params.width steps. params.shift is the
// tolerance. Each query's results are params.width pairs of a row and a weight, and then its variance.

@group(0) @binding(2) var<storage> points: array<f32>;
@group(0) @binding(3) var<storage> candidates: array<u32>;
@group(0) @binding(4) var<storage, read_write> rows: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> results: array<vec2u>;
@group(0) @binding(6) var<storage, read_write> block: array<vec4f>;

// Each thread's best gain, as bits plus one, and its candidate's complement.
var<workgroup> bests: array<vec2u, LANES>;
var<workgroup> choice: u32;
var<workgroup> solved: array<f32, MOST_CANDIDATES>;
var<workgroup> pivots: array<u32, MOST_CANDIDATES>;

fn entryOf(g: u32, candidate: u32, column: u32) -> f32 {
  return rows[rowsAt(g * params.tiles + candidate / TILE, candidate % TILE / 4) + column * LANES][candidate % 4];
}

// The kernel between four candidates and the point in `block`, less their products over the columns before `end`.
fn unexplained(r: u32, g: u32, end: u32) -> vec4f {
  var value = pairs(r, g)[0];
  for (var c = params.factor; c < end; c++) {
    value -= rows[r + c * LANES] * block[c * params.stride + g].x;
  }
  return value;
}

fn nominate(first: u32, covariance: vec4f, residual: vec4f, best: vec2u) -> vec2u {
  let gains = bitcast<vec4u>(covariance * covariance / max(residual, vec4f(params.floor + 1e-30))) + 1;
  var result = best;
  for (var i = 0u; i < 4; i++) {
    if residual[i] > params.floor && gains[i] > result.x {
      result = vec2u(gains[i], ~(first + i));
    }
  }
  return result;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let g = group.x;
  let query = params.offset + g;
  let own = params.factor + params.rank;
  let length = own - FEATURES + 1;
  let at = (params.firstTile + query) * length;
  for (var c = FEATURES + t; c < own; c += LANES) {
    block[c * params.stride + g] = vec4f(points[at + 1 + c - FEATURES]);
  }
  storageBarrier();

  var best = vec2u();
  for (var first = 4 * t; first < params.count; first += TILE) {
    let r = rowsAt(g * params.tiles + first / TILE, t);
    // The padding is the query itself, with no residual.
    var starts = vec4u(at);
    var residual = vec4f();
    for (var i = 0u; i < min(4, params.count - first); i++) {
      let row = candidates[query * params.count + first + i];
      if row != NONE {
        starts[i] = row * length;
        residual[i] = points[row * length];
      }
    }
    for (var c = FEATURES; c < own; c++) {
      let i = starts + 1 + c - FEATURES;
      rows[r + c * LANES] = vec4f(points[i.x], points[i.y], points[i.z], points[i.w]);
    }
    let covariance = unexplained(r, g, own);
    rows[r + RESIDUAL * LANES] = residual;
    rows[r + WEIGHT * LANES] = covariance;
    best = nominate(first, covariance, residual, best);
  }

  var variance = points[at];
  var steps = 0u;
  for (; steps < params.width; steps++) {
    bests[t] = best;
    storageBarrier();
    workgroupBarrier();
    if t == 0 {
      for (var i = 1u; i < min(LANES, (params.count + 3) / 4); i++) {
        best = select(best, bests[i], beats(bests[i], best));
      }
      let worthwhile = best.x > 0 && variance > params.floor && bitcast<f32>(best.x - 1) >= params.shift * variance;
      choice = select(NONE, ~best.y, worthwhile);
    }
    let p = workgroupUniformLoad(&choice);
    if p == NONE {
      break;
    }
    let root = sqrt(entryOf(g, p, RESIDUAL));
    let entry = entryOf(g, p, WEIGHT) / root;
    variance -= entry * entry;
    for (var c = FEATURES + t; c < own + steps; c += LANES) {
      block[c * params.stride + g] = vec4f(entryOf(g, p, c));
    }
    if t == 0 {
      pivots[steps] = p;
      solved[steps] = entry;
    }
    storageBarrier();

    best = vec2u();
    for (var first = 4 * t; first < params.count; first += TILE) {
      let r = rowsAt(g * params.tiles + first / TILE, t);
      let isPivot = first + vec4u(0, 1, 2, 3) == vec4u(p);
      let l = select(unexplained(r, g, own + steps) / root, vec4f(root), isPivot);
      let residual = select(rows[r + RESIDUAL * LANES] - l * l, vec4f(), isPivot);
      let covariance = rows[r + WEIGHT * LANES] - entry * l;
      rows[r + (own + steps) * LANES] = l;
      rows[r + RESIDUAL * LANES] = residual;
      rows[r + WEIGHT * LANES] = covariance;
      best = nominate(first, covariance, residual, best);
    }
  }

  // Back substitution with the pivots' rows turns the query's row of the factor into weights.
  let out = query * (params.width + 1);
  storageBarrier();
  for (var j = steps; j > 0; j--) {
    workgroupBarrier();
    let p = pivots[j - 1];
    let weight = solved[j - 1] / entryOf(g, p, own + j - 1);
    for (var c = t; c < j - 1; c += LANES) {
      solved[c] -= weight * entryOf(g, p, own + c);
    }
    if t == 0 {
      results[out + j - 1] = vec2u(candidates[query * params.count + p], bitcast<u32>(weight));
    }
  }
  for (var j = steps + t; j <= params.width; j += LANES) {
    results[out + j] = vec2u(NONE, select(0, bitcast<u32>(variance), j == params.width));
  }
}
