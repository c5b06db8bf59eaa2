// Prepended to every shader, after the constants and the Params and State structs from layout.ts.
//
// A shard is one buffer of tiles. A tile holds TILE rows, column by column, so a thread takes four rows as a
// vec4f and the LANES threads of a workgroup read one column of a tile in one coalesced load. The columns are
// RESIDUAL, WEIGHT and PIVOT_AT, then the features from FEATURES, then L from params.factor.

@group(0) @binding(0) var<uniform> params: Params;

// The index of a lane's four rows in column 0. Column c is c * LANES further on.
fn rowsAt(tile: u32, lane: u32) -> u32 {
  return tile * params.pitch * LANES + lane;
}

// The same in the scratch buffer, which has BLOCK columns.
fn scratchAt(tile: u32, lane: u32) -> u32 {
  return tile * BLOCK * LANES + lane;
}

// Where a lane's four rows are in the whole workspace.
fn rowIds(tile: u32, lane: u32) -> vec4u {
  return (params.firstTile + tile) * TILE + 4 * lane + vec4u(0, 1, 2, 3);
}

// A row's key is (score, ~id), compared in that order, so ties go to the lowest id. Positive floats order as
// their bits do. A row that cannot be a pivot has score 0.
fn scores(residual: vec4f, weight: vec4f) -> vec4u {
  return select(vec4u(), bitcast<vec4u>(residual * weight), (residual > vec4f(params.floor)) & (weight > vec4f()));
}

fn beats(a: vec2u, b: vec2u) -> bool {
  return a.x > b.x || (a.x == b.x && a.y > b.y);
}

// The columns that a row has before the block's pivot `slot` adds one.
fn columnsBefore(slot: u32) -> u32 {
  return params.factor + select(params.rank + slot, 0, params.distances == 1);
}

// The panel pass costs the same for a part of its tile as for all of it. So when a pool runs out, a short last part is
// left for the next round to find again.
fn wholePanels(count: u32) -> u32 {
  return select(count, count - count % PANEL, count > PANEL);
}
