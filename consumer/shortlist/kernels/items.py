"""Each element's items, one element after another in flat arrays."""

from shortlist.kernels.arrays import ROW_MASK, Floats, Handles, Integers, Items, Tenures
from shortlist.kernels.compiler import light_kernel, light_subroutine
from shortlist.kernels.interner import Names, forget

#: `spans, scales, items, strengths, tenures, weights`. The element at a row owns the places
#: `spans[row, 0]:spans[row, 1]` of `items` and `strengths`. An item is a row of `tenures` and
#: `weights`. `strengths` and `weights` are empty while all of them are 1.
ItemSets = tuple[Handles, Floats, Items, Floats, Tenures, Floats]


@light_subroutine
def strength_at(strengths: Floats, place: int) -> float:
    strength: float = strengths[place] if len(strengths) else 1.0
    return strength


@light_subroutine
def weight_of(weights: Floats, item: int) -> float:
    weight: float = weights[item] if len(weights) else 1.0
    return weight


@light_kernel
def count_items(sets: ItemSets, handles: Handles) -> int:
    spans, count = sets[0], 0
    for handle in handles:
        count += spans[handle & ROW_MASK, 1] - spans[handle & ROW_MASK, 0]
    return count


@light_kernel
def append(
    spans: Handles,
    items: Items,
    strengths: Floats,
    uses: Integers,
    end: int,
    handles: Handles,
    lengths: Integers,
    new_items: Integers,
    new_strengths: Floats,
) -> int:
    """Write the elements from `end` on, leaving out an item that an element lists again."""
    source = 0
    for index, handle in enumerate(handles):
        start = end
        for place in range(source, source + lengths[index]):
            item = new_items[place]
            if uses[item] >= 0:
                uses[item] = -uses[item] - 1  # Negative while this element is being written.
                items[end] = item
                if len(strengths):
                    strengths[end] = strength_at(new_strengths, place)
                end += 1
        for place in range(start, end):
            uses[items[place]] *= -1
        source += lengths[index]
        spans[handle & ROW_MASK, 0] = start
        spans[handle & ROW_MASK, 1] = end
    return end


@light_kernel
def clear(spans: Handles, items: Items, names: Names, handles: Handles) -> None:
    """Empty the elements' spans, and forget the items that nothing uses any more."""
    uses = names[2]
    for handle in handles:
        row = handle & ROW_MASK
        for place in range(spans[row, 0], spans[row, 1]):
            uses[items[place]] -= 1
            if uses[items[place]] == 0:
                forget(names, items[place])
        spans[row, 0] = spans[row, 1] = 0


@light_kernel
def close_gaps(spans: Handles, items: Items, strengths: Floats, rows: Handles) -> int:
    """Move these rows' items to the front, and return their end. Rows come in order of start."""
    end = 0
    for row in rows:
        start = end
        for place in range(spans[row, 0], spans[row, 1]):
            items[end] = items[place]
            if len(strengths):
                strengths[end] = strengths[place]
            end += 1
        spans[row, 0] = start
        spans[row, 1] = end
    return end
