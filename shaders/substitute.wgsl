// The blocked pass, part 3: forward substitution within the block, four columns at a time, from scratch into L.
// The subtractions come in the same order as in a stepwise run. One workgroup a tile.

@group(0) @binding(2) var<storage, read_write> rows: array<vec4f>;
@group(0) @binding(3) var<storage> block: array<vec4f>;
@group(0) @binding(4) var<storage> state: State;
@group(0) @binding(5) var<storage> scratch: array<vec4f>;

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  let r = rowsAt(group.x, t);
  var lane = loadLane(r, rowIds(group.x, t));
  let first = params.factor + select(params.rank, 0, params.distances == 1);
  for (var slot = 0u; slot < state.count; slot += 4) {
    let s = scratchAt(group.x, t) + slot * LANES;
    let quad = slot / 4;
    var a = scratch[s];
    var b = scratch[s + LANES];
    var c = scratch[s + 2 * LANES];
    var d = scratch[s + 3 * LANES];
    let end = first + select(slot, 0, params.distances == 1);
    for (var column = first; column < end; column++) {
      let l = rows[r + column * LANES];
      let w = block[column * (BLOCK / 4) + quad];
      a -= l * w.x;
      b -= l * w.y;
      c -= l * w.z;
      d -= l * w.w;
    }
    // Each new column is taken from the later ones of the four, which then move up a place.
    for (var i = 0u; i < min(4, state.count - slot); i++) {
      let l = addColumn(&lane, r, slot + i, a);
      let w = block[(end + i) * (BLOCK / 4) + quad];
      a = b - l * w[min(i + 1, 3)];
      b = c - l * w[min(i + 2, 3)];
      c = d - l * w.w;
    }
  }
  storeLane(r, lane);

  // A block factored on the host rounds differently. Every other row was solved against its version of the pivots'
  // rows, so that is the version to keep.
  for (var slot = 1u; slot < state.count && params.distances == 0; slot++) {
    let isPivot = lane.ids == vec4u(state.pivots[slot]);
    for (var column = first; column < first + slot && any(isPivot); column++) {
      let entry = block[(column * BLOCK + slot) / 4][slot % 4];
      rows[r + column * LANES] = select(rows[r + column * LANES], vec4f(entry), isPivot);
    }
  }
}
