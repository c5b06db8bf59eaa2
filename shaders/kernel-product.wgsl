// Adds k(x, P) V to the sums, without storing the kernel. Each layer of the grid has sums of its own, and takes
// params.span groups of four points of P, from group params.slot on. V has params.width groups of four columns, and is
// stored as 4 × 4 matrices, group of points by group of points. A thread takes 4 rows × STRIP columns of the result.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage> block: array<vec4f>;
@group(0) @binding(4) var<storage> vectors: array<mat4x4f>;
@group(0) @binding(5) var<storage, read_write> sums: array<mat4x4f>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let r = rowsAt(params.offset + group.x, t);
  let first = 4 * group.y;
  let count = params.width - first;
  var s0 = mat4x4f();
  var s1 = mat4x4f();
  var s2 = mat4x4f();
  var s3 = mat4x4f();
  let start = params.slot + group.z * params.span;
  for (var g = start; g < min(start + params.span, params.stride); g++) {
    let k = pairs(r, g);
    let v = g * params.width + first;
    s0 += k * vectors[v];
    if count > 1 {
      s1 += k * vectors[v + 1];
      s2 += k * vectors[v + min(2, count - 1)];
      s3 += k * vectors[v + min(3, count - 1)];
    }
  }
  let s = ((group.z * params.tiles + params.offset + group.x) * LANES + t) * params.width + first;
  sums[s] += s0;
  if count > 1 { sums[s + 1] += s1; }
  if count > 2 { sums[s + 2] += s2; }
  if count > 3 { sums[s + 3] += s3; }
}
