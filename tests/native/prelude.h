// The fixed start of every generated program: types, memory and helpers.
// The generator defines HELPER, to let the optimiser inline the helpers or not.
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef NATIVE
void record_probe(int line, const void *p, const void *q);
void *record_call(int line, void *callee);
#define MAYALIAS(p, q) record_probe(__LINE__, p, q)
#define VIA(f) ((__typeof__(&*(f)))record_call(__LINE__, f))
#else
// Merged calls would lose their lines.
__attribute__((nomerge)) void MAYALIAS(const void *p, const void *q);
#define VIA(f) (f)
#endif

#define CONTAINER(p, member) ((struct node *)((char *)(p) - offsetof(struct node, member)))

struct node;
typedef int *action(struct node *, int **, int *);
struct link { struct link *next; };
struct pair { int *left, *right; };
struct triple { int *x, *y, *z; };
struct node {
  int *first;
  struct node *next;
  struct pair pair;
  int **cell;
  struct link link;
  struct pair pairs[3];
  union { struct pair named; int *slots[2]; uintptr_t bits[2]; } u;
  uintptr_t tagged;
  action *act;
  int *last;
};

void *hidden_identity(void *p);
int *hidden_load(int **cell);
void hidden_store(int **cell, int *p);
void hidden_keep(int **cell);
int **hidden_kept(void);
int *hidden_call(action *f, struct node *n, int **c, int *p);

static unsigned state;
static int fuel = 30;
static volatile int effects;
static jmp_buf *handler;
static int **vector;
static unsigned length;
static uintptr_t word;
static size_t offsets[] = {offsetof(struct node, first), offsetof(struct node, pair.right),
                           offsetof(struct node, pairs[1].left), offsetof(struct node, last)};

// Decides branches and indices, beyond the reach of the optimiser and of the analysis.
__attribute__((noinline)) static unsigned choose(unsigned limit) {
  state = state * 1664525 + 1013904223;
  return (state >> 16) % limit;
}

HELPER int *leaf(struct node *n, int **c, int *p) { return choose(2) ? *c : p; }
HELPER void swap(int **a, int **b) { int *t = *a; *a = *b; *b = t; }
HELPER int rank(int *p) { return p ? *p : 0; }

HELPER void *checked(size_t size) {
  void *block = malloc(size);
  if (!block) abort();
  return block;
}
HELPER void *zeroed(size_t size) { return memset(checked(size), 0, size); }
HELPER void *duplicate(const void *from, size_t size) { return memcpy(checked(size), from, size); }
HELPER void *resized(void *block, size_t size) { return block ? realloc(block, size) : checked(size); }
HELPER int **boxed(int *p) {
  int **cell = checked(sizeof *cell);
  *cell = p;
  return cell;
}
static void *(*allocate)(size_t) = zeroed;

HELPER void copy_bytes(void *to, const void *from, size_t size) {
  char *t = to;
  for (const char *f = from; size--;) *t++ = *f++;
}

HELPER struct pair flip(struct pair p) { return (struct pair){p.right, p.left}; }
HELPER struct triple rotate(struct triple t) { return (struct triple){t.y, t.z, t.x}; }
HELPER struct node with_last(struct node n, int *p) { n.last = p; return n; }

HELPER uintptr_t tag(int *p) { return (uintptr_t)p | choose(4); }
HELPER int *untag(uintptr_t bits) { return (int *)(bits & ~(uintptr_t)3); }

HELPER int *nth_of_list(int n, va_list list) {
  while (n--) va_arg(list, int *);
  return va_arg(list, int *);
}
HELPER int *nth(int n, ...) {
  va_list list, copy;
  va_start(list, n);
  va_copy(copy, list);
  int *p = nth_of_list(n, copy);
  va_end(copy);
  va_end(list);
  return p;
}
HELPER void store_last(int count, ...) {
  va_list list;
  va_start(list, count);
  int **cell = va_arg(list, int **);
  while (count--) *cell = va_arg(list, struct pair).right;
  va_end(list);
}
