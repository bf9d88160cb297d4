// Bump allocators with a counter, over a global, a member array, a caller's buffer and a list of chunks.
#include "stubs.h"
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
int x, y;
struct pair { int *first, *second; };
#define APART(allocation) do { \
    struct pair *p = allocation, *q = allocation; \
    p->first = &x, q->first = &y; \
    MAYALIAS(p->first, &x); \
    NOALIAS(p->first, q->first); \
  } while (0)

static _Alignas(8) char heap[256];
static size_t used;
KEEP void *from_global(size_t n) { void *p = heap + used; used += (n + 7) & ~7ul; return p; }

static _Alignas(8) char store[256], *top = store;
KEEP void *from_top(unsigned n) { char *p = top; top += n; return memset(p, 0, n); }

struct inside { size_t used; char bytes[256]; };
KEEP void *from_inside(struct inside *a, size_t n) {
  if (a->used + n > sizeof a->bytes) return 0;
  void *p = &a->bytes[a->used];
  a->used += n;
  return p;
}

struct given { char *base; size_t size, offset; };
KEEP void given_init(struct given *a, void *memory, size_t size) { a->base = memory, a->size = size, a->offset = 0; }
KEEP void *from_given(struct given *a, size_t n) {
  size_t start = (a->offset + 7) & ~7ul;
  a->offset = start + n;
  return a->base + start;
}

struct chunk { struct chunk *earlier; };
struct chunks { char *next, *end; };
struct chunk *last;
KEEP void grow(struct chunks *a, size_t n) {
  struct chunk *c = malloc(sizeof *c + n + 64);
  c->earlier = last, last = c;
  a->next = (char *)(c + 1), a->end = a->next + n + 64;
}
KEEP void *from_chunks(struct chunks *a, size_t n) {
  if (n > 1024) return malloc(n);
  if ((size_t)(a->end - a->next) < n + 8) grow(a, n);
  char *p = (char *)(((uintptr_t)a->next + 7) & ~(uintptr_t)7);
  a->next = p + n;
  return p;
}
KEEP void *zeroed(struct chunks *a, size_t n) { return memset(from_chunks(a, n), 0, n); }

struct page { struct page *earlier; unsigned used, room; _Alignas(8) char bytes[]; };
KEEP void *from_pages(struct page **top, unsigned n) {
  n = (n + 15) / 16 * 16;
  struct page *p = *top;
  if (!p || p->used + n > p->room) p = malloc(sizeof *p + 256), p->earlier = *top, p->used = 0, p->room = 256, *top = p;
  void *block = p->bytes + p->used;
  p->used += n;
  return block;
}

static uintptr_t number;
KEEP void *from_number(size_t n) {
  if (!number) number = (uintptr_t)malloc(256);
  uintptr_t block = number;
  number += n;
  return (void *)block;
}

static char *ceiling;
KEEP void *downwards(size_t n) {
  if (!ceiling) ceiling = (char *)malloc(256) + 256;
  return ceiling -= n;
}

int main(void) {
  struct page *pages = 0;
  APART(from_pages(&pages, 16));
  APART(from_number(16));
  APART(downwards(16));
  APART(from_global(16));
  APART(from_top(16));
  struct inside inside = {0};
  APART(from_inside(&inside, 16));
  struct given given;
  given_init(&given, malloc(256), 256);
  APART(from_given(&given, 16));
  free(given.base);
  struct chunks chunks = {0};
  APART(from_chunks(&chunks, 16));
  APART(zeroed(&chunks, 16));
}
