// The blocked pass, part 1: scratch = k(x, P) for the block's pivots P. One thread takes 4 rows × 4 pivots.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage> block: array<vec4f>;
@group(0) @binding(4) var<storage> state: State;
@group(0) @binding(5) var<storage, read_write> scratch: array<vec4f>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  if 4 * group.x >= state.count {
    return;
  }
  let k = pairs(rowsAt(group.y, t), group.x);
  let s = scratchAt(group.y, t) + 4 * group.x * LANES;
  scratch[s] = k[0];
  scratch[s + LANES] = k[1];
  scratch[s + 2 * LANES] = k[2];
  scratch[s + 3 * LANES] = k[3];
}
