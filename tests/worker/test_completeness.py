from shortlist.worker.completeness import Complete, IntakeProgress, SelectionProgress

A, B = ("input", 0), ("input", 1)


def test_input_is_complete_up_to_the_last_ends_that_every_partition_has_passed():
    intake = IntakeProgress()
    assert intake.update(100, {A: 5, B: 0}, {A: (0, ""), B: (0, "")}).held == 0
    assert intake.update(101, {A: 9, B: 3}, {A: (9, "0"), B: (0, "")}).held == 100
    assert intake.update(102, {A: 12, B: 3}, {A: (9, "0"), B: (3, "0")}).held == 101


def test_offsets_that_a_reset_has_taken_back_undo_what_was_known():
    intake = IntakeProgress()
    assert intake.update(100, {A: 5}, {A: (5, "0")}).held == 100
    assert intake.update(101, {A: 6}, {A: (5, "0")}).held == 100
    assert intake.update(102, {A: 6}, {A: (0, "")}) == Complete(0, 0)


def test_timestamps_move_it_on_through_a_backlog_as_far_as_the_slowest_partition():
    commits = {A: (2, "40.5"), B: (7, "30.25")}
    assert IntakeProgress().update(100, {A: 9, B: 9}, commits) == Complete(0, 30.25)


def test_offset_that_somebody_else_has_set_proves_nothing():
    assert IntakeProgress().update(100, {A: 9}, {A: (9, "")}) == Complete(0, 0)


def test_slot_is_complete_once_it_has_applied_what_was_routed_by_then_however_long_that_takes():
    slot = SelectionProgress()
    for second in range(1, 1000):
        slot.update(Complete(second, second), routed_end=10 * second, applied=9)
    assert slot.complete == Complete(0, 0)
    slot.update(Complete(1000, 1000), routed_end=10_000, applied=25)
    assert slot.complete == Complete(2, 2)
    slot.update(Complete(1001, 1001), routed_end=10_000, applied=10_000)
    assert slot.complete == Complete(1001, 1001)
