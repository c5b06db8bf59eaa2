// Copies the first params.count columns of the listed rows that this shard holds into another, whose pitch is
// params.stride. Places past the end of the list get zeros. One thread a row and BLOCK columns.

@group(0) @binding(2) var<storage> rows: array<f32>;
@group(0) @binding(3) var<storage> size: u32;
@group(0) @binding(4) var<storage> members: array<u32>;
@group(0) @binding(5) var<storage, read_write> gathered: array<f32>;

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let listed = id.x < size;
  let row = members[id.x];
  let tile = select(0, row / TILE - params.firstTile, listed);
  if tile >= params.tiles {
    return;
  }
  let source = tile * params.pitch * TILE + row % TILE;
  let destination = id.x / TILE * params.stride * TILE + id.x % TILE;
  for (var column = id.y * BLOCK; column < min((id.y + 1) * BLOCK, params.count); column++) {
    gathered[destination + column * TILE] = select(0, rows[source + column * TILE], listed);
  }
}
