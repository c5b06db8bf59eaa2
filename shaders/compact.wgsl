// Lists the rows that beat the cut. Their order varies from run to run, but nothing depends on it: ties are
// broken by id, not by place in the pool. One workgroup a tile.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage> state: State;
@group(0) @binding(4) var<storage, read_write> size: atomic<u32>;
@group(0) @binding(5) var<storage, read_write> members: array<u32>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let r = rowsAt(group.x, t);
  let score = scores(rows[r + RESIDUAL * LANES], rows[r + WEIGHT * LANES]);
  let ids = rowIds(group.x, t);
  for (var i = 0; i < 4; i++) {
    if score[i] > 0 && beats(vec2u(score[i], ~ids[i]), state.cut) {
      members[atomicAdd(&size, 1)] = ids[i];
    }
  }
}
