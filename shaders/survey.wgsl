// Sums over a SPAN of tiles. Row 0 of the grid gives (trace, largest, smallest) of
// the residuals as they would be without the params.count columns from params.rank; with params.truncate == 1 it also
// takes those columns back. Row 1 + c gives the sum of squares of the block's column c.
// With params.span above 0, it adds up that many spans' sums instead, so that a readback does not grow with the rows.

@group(0) @binding(2) var<storage, read_write> rows: array<vec4f>;
@group(0) @binding(3) var<storage> state: State;
@group(0) @binding(4) var<storage, read_write> sums: array<vec4f>;

var<workgroup> laneSums: array<vec3f, LANES>;

fn merge(a: vec3f, b: vec3f) -> vec3f {
  return vec3f(a.x + b.x, max(a.y, b.y), min(a.z, b.z));
}

fn residuals(r: u32) -> vec3f {
  var d = rows[r + RESIDUAL * LANES];
  for (var column = params.rank; column < params.rank + params.count; column++) {
    let l = rows[r + (params.factor + column) * LANES];
    d += l * l;
  }
  if params.truncate == 1 {
    let pivotAt = rows[r + PIVOT_AT * LANES];
    rows[r + PIVOT_AT * LANES] = select(pivotAt, vec4f(NEVER), pivotAt >= vec4f(f32(params.rank)));
    rows[r + RESIDUAL * LANES] = d;
  }
  // A compiler may assume that comparisons never meet NaN or infinity, so they are known by their bits.
  let exponent = vec4u(0x7f800000);
  d = select(d, vec4f(-NEVER), (bitcast<vec4u>(d) & exponent) == exponent);
  return vec3f(dot(max(d, vec4f()), vec4f(1)), max(max(d.x, d.y), max(d.z, d.w)), min(min(d.x, d.y), min(d.z, d.w)));
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  if group.y > state.count {
    return;
  }
  var sum = vec3f();
  for (var span = t; span < params.span; span += LANES) {
    sum = merge(sum, sums[span * (BLOCK + 1) + group.y].xyz);
  }
  for (var tile = group.x * SPAN; tile < min((group.x + 1) * SPAN, params.tiles); tile++) {
    let r = rowsAt(tile, t);
    if group.y == 0 {
      sum = merge(sum, residuals(r));
    } else {
      let l = rows[r + (params.factor + params.rank + group.y - 1) * LANES];
      sum.x += dot(l, l);
    }
  }
  laneSums[t] = sum;
  workgroupBarrier();
  if t == 0 {
    for (var i = 1u; i < LANES; i++) {
      sum = merge(sum, laneSums[i]);
    }
    sums[(params.offset + group.x) * (BLOCK + 1) + group.y] = vec4f(sum, 0);
  }
}
