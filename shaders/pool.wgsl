// Greedy steps on a pool, for the slots from params.slot up to params.count, while its best row beats the cut. One
// workgroup takes them all, so a barrier stands where two dispatches would.

@group(0) @binding(2) var<storage, read_write> rows: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> block: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> state: State;
@group(0) @binding(5) var<storage> members: array<vec4u>;

// The pivot's position in the pool, or NONE.
var<workgroup> choice: u32;

fn entryOf(position: u32, column: u32) -> f32 {
  return rows[rowsAt(position / TILE, position % TILE / 4) + column * LANES][position % 4];
}

fn choose(slot: u32) -> u32 {
  // An earlier dispatch may have ended the round.
  if state.count != slot {
    return NONE;
  }
  let best = bestOfLanes();
  if !beats(best.xy, state.cut) {
    state.count = wholePanels(slot);
    return NONE;
  }
  state.pivots[slot] = ~best.y;
  state.diagonal[slot] = sqrt(entryOf(best.z, RESIDUAL) + params.shift);
  state.count = slot + 1;
  return best.z;
}

@compute @workgroup_size(LANES)
fn main(@builtin(local_invocation_index) t: u32) {
  for (var slot = params.slot; slot < params.count; slot++) {
    var best = vec3u();
    for (var tile = 0u; tile < params.tiles; tile++) {
      let r = rowsAt(tile, t);
      best = bestOf(loadLane(r, members[tile * LANES + t]), r, rowIds(tile, t), best);
    }
    laneBests[t] = best;
    storageBarrier();
    workgroupBarrier();
    if t == 0 {
      choice = choose(slot);
    }
    let pivot = workgroupUniformLoad(&choice);
    if pivot == NONE {
      break;
    }
    for (var column = FEATURES + t; column < columnsBefore(slot); column += LANES) {
      block[column * (BLOCK / 4) + slot / 4][slot % 4] = entryOf(pivot, column);
    }
    storageBarrier();
    for (var tile = 0u; tile < params.tiles; tile++) {
      let r = rowsAt(tile, t);
      var lane = loadLane(r, members[tile * LANES + t]);
      takeStep(&lane, r, slot);
    }
  }
}
