// params.count rows of a shard's L, params.rank wide and times params.gain, row by row. A workgroup takes BLOCK columns
// of a tile, and each thread one of them, so that the writes are coalesced.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> matrix: array<f32>;

@compute @workgroup_size(BLOCK)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let column = group.y * BLOCK + t;
  for (var lane = 0u; lane < LANES && column < params.rank; lane++) {
    let entries = rows[rowsAt(group.x, lane) + (params.factor + column) * LANES] * params.gain;
    let first = group.x * TILE + 4 * lane;
    for (var i = 0u; i < 4 && first + i < params.count; i++) {
      matrix[(first + i) * params.rank + column] = entries[i];
    }
  }
}
