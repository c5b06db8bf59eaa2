// Draws rows in proportion to their masses, in three passes that params.digit numbers. `masses` has one for each of
// the workspace's params.span tiles, and then one for each group of tiles. The last pass takes params.count draws.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
// A bit for each row that may not be drawn.
@group(0) @binding(3) var<storage> spent: array<u32>;
// How far into the total mass each draw falls, as a high-order and a low-order part.
@group(0) @binding(4) var<storage> fractions: array<vec2f>;
@group(0) @binding(5) var<storage, read_write> masses: array<f32>;
// Each draw's row and residual, and then the total mass.
@group(0) @binding(6) var<storage, read_write> drawn: array<vec2u>;

fn laneMasses(tile: u32, lane: u32) -> vec4f {
  let r = rowsAt(tile, lane);
  let ids = rowIds(tile, lane);
  let isSpent = ((vec4u(spent[ids.x / 32]) >> (ids % 32)) & vec4u(1)) == vec4u(1);
  return select(bitcast<vec4f>(scores(rows[r + RESIDUAL * LANES], rows[r + WEIGHT * LANES])), vec4f(), isSpent);
}

fn sumOf(start: u32, end: u32) -> f32 {
  var sum = 0.0;
  for (var i = start; i < end; i++) {
    sum += masses[i];
  }
  return sum;
}

// A walk along some masses. It ends at the one that holds the draw or, if rounding runs past that, at the last above 0.
struct Walk { at: u32, within: f32, left: f32 }

fn visit(walk: Walk, at: u32, mass: f32) -> Walk {
  if mass > 0 && walk.left >= 0 {
    return Walk(at, walk.left, walk.left - mass);
  }
  return walk;
}

fn walkMasses(start: u32, end: u32, left: f32) -> Walk {
  var walk = Walk(NONE, 0, left);
  for (var i = start; i < end && walk.left >= 0; i++) {
    walk = visit(walk, i, masses[i]);
  }
  return walk;
}

fn draw(i: u32, groups: u32) {
  let total = sumOf(params.span, params.span + groups);
  if i == 0 {
    drawn[params.count].x = bitcast<u32>(total);
  }
  let group = walkMasses(params.span, params.span + groups, fractions[i].x * total);
  if group.at == NONE {
    return;
  }
  let first = (group.at - params.span) * GROUP;
  let found = walkMasses(first, min(first + GROUP, params.span), max(group.within + fractions[i].y * total, 0));
  // Below this shard the difference wraps round, so one comparison covers both sides.
  let tile = found.at - params.firstTile;
  if tile >= params.tiles {
    return;
  }
  var walk = Walk(0, 0, found.within);
  for (var lane = 0u; lane < LANES && walk.left >= 0; lane++) {
    let own = laneMasses(tile, lane);
    for (var k = 0u; k < 4; k++) {
      walk = visit(walk, 4 * lane + k, own[k]);
    }
  }
  let residual = rows[rowsAt(tile, walk.at / 4) + RESIDUAL * LANES][walk.at % 4];
  drawn[i] = vec2u(found.at * TILE + walk.at, bitcast<u32>(residual));
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let groups = (params.span + GROUP - 1) / GROUP;
  if params.digit == 0 && id.x < params.tiles {
    var sum = vec4f();
    for (var lane = 0u; lane < LANES; lane++) {
      sum += laneMasses(id.x, lane);
    }
    masses[params.firstTile + id.x] = dot(sum, vec4f(1));
  } else if params.digit == 1 && id.x < groups {
    masses[params.span + id.x] = sumOf(id.x * GROUP, min((id.x + 1) * GROUP, params.span));
  } else if params.digit == 2 && id.x < params.count {
    draw(id.x, groups);
  }
}
