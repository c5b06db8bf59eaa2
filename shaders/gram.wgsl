// Aᵀ diag(weights) B over params.span tiles, for the host to add up in f64. A is params.count columns of the
// shard from params.rank. B is params.width columns from params.offset of a shard whose pitch is params.stride:
// this one, or vectors laid out alike. A thread takes 4 × 4 entries. With params.symmetric == 1, B is part of L and the
// entries above the diagonal are skipped.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage> right: array<vec4f>;
@group(0) @binding(4) var<storage> weights: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> sums: array<mat4x4f>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let size = (vec2u(params.count, params.width) + 3) / 4;
  if any(id.xy >= size) || (params.symmetric == 1 && params.offset + 4 * id.y > params.rank + 4 * id.x + 3) {
    return;
  }
  // Past the last column, the last is read again and the host drops the result.
  let i = (params.rank + min(4 * id.x + vec4u(0, 1, 2, 3), vec4u(params.count - 1))) * LANES;
  let j = (params.offset + min(4 * id.y + vec4u(0, 1, 2, 3), vec4u(params.width - 1))) * LANES;
  var total = mat4x4f();
  for (var tile = id.z * params.span; tile < min((id.z + 1) * params.span, params.tiles); tile++) {
    var sum = mat4x4f();
    for (var t = 0u; t < LANES; t++) {
      let a = rowsAt(tile, t) + i;
      let b = tile * params.stride * LANES + t + j;
      let w = weights[tile * LANES + t];
      let left = mat4x4f(rows[a.x] * w, rows[a.y] * w, rows[a.z] * w, rows[a.w] * w);
      sum += transpose(mat4x4f(right[b.x], right[b.y], right[b.z], right[b.w])) * left;
    }
    total += sum;
  }
  sums[(id.z * size.x + id.x) * size.y + id.y] = total;
}
