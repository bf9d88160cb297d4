// A GQueue's members are public, and a GVariant gives back the integer that it was made from.
#include "stubs.h"
typedef struct List { void *data; struct List *next, *prev; } GList;
typedef struct { GList *head, *tail; unsigned length; } GQueue;
GList *g_list_alloc(void);
void *g_queue_peek_tail(GQueue *), *g_queue_peek_nth(GQueue *, unsigned), *g_queue_pop_head(GQueue *);
void *g_variant_new_uint64(unsigned long long);
unsigned long long g_variant_get_uint64(void *);
static int a, b, c, d;
int main(void) {
  GList *first = g_list_alloc(), *middle = g_list_alloc(), *last = g_list_alloc();
  *first = (GList){&a, middle, 0}, *middle = (GList){&b, last, first}, *last = (GList){&c, 0, middle};
  GQueue queue = {first, last, 3};
  MAYALIAS(g_queue_peek_tail(&queue), &c);
  MAYALIAS(g_queue_peek_nth(&queue, 1), &b);
  g_queue_pop_head(&queue);
  MAYALIAS(queue.head, middle);
  MAYALIAS((void *)g_variant_get_uint64(g_variant_new_uint64((unsigned long long)&d)), &d);
}
