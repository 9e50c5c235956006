// Unpacks what `frames.py` packs.

export const [MODE, LEADS, BRAKES] = [3, 4, 8];

const BUFFERS_A_SIDE = 7;

// A copy, since a view into a message need not be aligned.
const read = (Type, view) =>
  new Type(view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));

export function unpackSide(buffers, side, stopLineCount) {
  const [ids, bumpers, follows, flags, lights, loops, shots] = buffers.slice(side * BUFFERS_A_SIDE);
  return {
    traffic: {
      ids: read(Int32Array, ids),
      bumpers: read(Float32Array, bumpers),
      follows: read(Int32Array, follows),
      flags: read(Uint8Array, flags),
      lights: read(Uint8Array, lights),
      loops: read(Uint8Array, loops),
    },
    snapshots: unpackSnapshots(read(Float32Array, shots), stopLineCount),
  };
}

function unpackSnapshots(numbers, stopLineCount) {
  const snapshots = [];
  for (let at = 0; at < numbers.length;) {
    const carsAt = at + 2 + stopLineCount;
    const end = carsAt + 3 * numbers[at + 1];
    snapshots.push({
      time: numbers[at],
      lights: numbers.subarray(at + 2, carsAt),
      cars: numbers.subarray(carsAt, end),
    });
    at = end;
  }
  return snapshots;
}
