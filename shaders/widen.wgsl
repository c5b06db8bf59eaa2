// Copies the tiles from params.offset of an older shard, whose pitch is params.stride, into one with room for more
// columns. A workgroup takes BLOCK columns of a tile.

@group(0) @binding(2) var<storage, read_write> rows: array<vec4f>;
@group(0) @binding(3) var<storage> old: array<vec4f>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let source = (params.offset + group.x) * params.stride * LANES + t;
  for (var column = group.y * BLOCK; column < min((group.y + 1) * BLOCK, params.stride); column++) {
    rows[rowsAt(group.x, t) + column * LANES] = old[source + column * LANES];
  }
}
