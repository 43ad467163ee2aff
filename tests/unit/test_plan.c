/* The read planner, against a search through every way to share requests. */
#include "trial_map.h"

#include "map/plan.h"
#include "util/dice.h"

enum { MOST_ITEMS = 7, ROUNDS = 3000 };

struct puzzle {
    struct plan_item items[MOST_ITEMS];
    size_t count;
    struct plan_costs costs;
};

struct span {
    place_t first, last, reach;
};

/* Values of 1 to 4 words with gaps, some unreadable. With `nested`, they may share registers. */
static struct puzzle make_puzzle(uint64_t *dice, bool nested)
{
    struct puzzle puzzle = {.count = 1 + dice_below(dice, MOST_ITEMS)};
    unsigned max_words = 4 + dice_below(dice, 30);
    place_t at = dice_below(dice, 2) * PLACE_HOLDING, end = 0;
    bool walled[MOST_ITEMS] = {0}; /* no read may run on past this item */

    puzzle.costs.request = dice_below(dice, 60);
    puzzle.costs.word = dice_below(dice, 5);
    for (size_t i = 0; i < puzzle.count; i++) {
        puzzle.items[i] = (struct plan_item){at, at + dice_below(dice, 4)};
        end = MAX(end, puzzle.items[i].last);
        if (nested && dice_below(dice, 2)) {
            at += dice_below(dice, 2);
            continue;
        }
        walled[i] = dice_below(dice, 5) == 0;
        at = end + 1 + walled[i] + dice_below(dice, 2) * dice_below(dice, 15);
    }
    place_t wall = end;
    for (size_t i = puzzle.count; i-- > 0;) {
        if (walled[i] && i + 1 < puzzle.count)
            wall = puzzle.items[i + 1].first - 2;
        puzzle.items[i].reach = MIN(wall, puzzle.items[i].first + max_words - 1);
    }
    return puzzle;
}

static usec_t read_time(const struct puzzle *puzzle, place_t first, place_t last)
{
    return puzzle->costs.request + (last - first + 1) * puzzle->costs.word;
}

/* Puts item `next` into each read so far, neighbour or not, and into one of its own. */
static usec_t least_time(const struct puzzle *puzzle, size_t next, struct span *reads, size_t count)
{
    usec_t best = 0;

    if (next == puzzle->count) {
        for (size_t i = 0; i < count; i++)
            best += read_time(puzzle, reads[i].first, reads[i].last);
        return best;
    }
    const struct plan_item *item = &puzzle->items[next];
    reads[count] = (struct span){item->first, item->last, item->reach};
    best = least_time(puzzle, next + 1, reads, count + 1);
    for (size_t i = 0; i < count; i++) {
        place_t last = reads[i].last;

        if (item->last > reads[i].reach)
            continue;
        reads[i].last = MAX(last, item->last);
        usec_t time = least_time(puzzle, next + 1, reads, count);
        best = MIN(best, time);
        reads[i].last = last;
    }
    return best;
}

/* Plans, requires that every value is read whole and legally, and gives the time. */
static usec_t plan_and_check(struct puzzle *puzzle)
{
    usec_t total = plan_reads(puzzle->items, puzzle->count, puzzle->costs), sum = 0;

    for (size_t i = 0; i < puzzle->count; i = puzzle->items[i].next) {
        const struct plan_item *read = &puzzle->items[i];
        place_t end = 0;

        assert_in_range(read->next, i + 1, puzzle->count);
        assert_true(read->end <= read->reach);
        for (size_t j = i; j < read->next; j++)
            end = MAX(end, puzzle->items[j].last);
        assert_int_equal(read->end, end);
        sum += read_time(puzzle, read->first, read->end);
    }
    assert_int_equal(total, sum);
    return total;
}

static void a_plan_takes_the_least_time(void **state UNUSED)
{
    uint64_t dice = 7;

    for (int i = 0; i < ROUNDS; i++) {
        struct puzzle puzzle = make_puzzle(&dice, false);
        struct span reads[MOST_ITEMS];

        assert_int_equal(plan_and_check(&puzzle), least_time(&puzzle, 0, reads, 0));
    }
}

static void values_that_share_registers_are_read_whole(void **state UNUSED)
{
    uint64_t dice = 8;

    for (int i = 0; i < ROUNDS; i++) {
        struct puzzle puzzle = make_puzzle(&dice, true);

        plan_and_check(&puzzle);
    }
}

static void a_gap_is_read_only_if_that_is_cheaper(void **state UNUSED)
{
    struct plan_item items[] = {{0, 1, 49}, {12, 13, 61}};

    assert_int_equal(plan_reads(items, 2, (struct plan_costs){21, 2}), 21 + 14 * 2);
    assert_int_equal(items[0].next, 2);
    assert_int_equal(plan_reads(items, 2, (struct plan_costs){19, 2}), 2 * (19 + 2 * 2));
    assert_int_equal(items[0].next, 1);
}

static void nothing_takes_no_time(void **state UNUSED)
{
    assert_int_equal(plan_reads(NULL, 0, (struct plan_costs){21, 2}), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plan_takes_the_least_time),
        cmocka_unit_test(values_that_share_registers_are_read_whole),
        cmocka_unit_test(a_gap_is_read_only_if_that_is_cheaper),
        cmocka_unit_test(nothing_takes_no_time),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
