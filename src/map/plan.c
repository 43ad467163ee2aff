#include "map/plan.h"

usec_t plan_reads(struct plan_item *items, size_t count, struct plan_costs costs)
{
    /* From the back: the best plan from item i is one read, then the best plan for the rest. */
    for (size_t i = count; i-- > 0;) {
        struct plan_item *item = &items[i];
        place_t end = item->last;

        item->total = NEVER;
        for (size_t j = i; j < count && items[j].last <= item->reach; j++) {
            end = MAX(end, items[j].last);
            usec_t total = costs.request + (end - item->first + 1) * costs.word +
                           (j + 1 < count ? items[j + 1].total : 0);

            if (total <= item->total) {
                item->total = total;
                item->next = j + 1;
                item->end = end;
            }
        }
    }
    return count ? items[0].total : 0;
}
