// These have the form of an allocator, but the program reaches their memory in another way too.
#include "stubs.h"
#include <stdlib.h>
int x;

struct reader { char *at; };
KEEP void *next(struct reader *r, size_t n) { char *p = r->at; r->at += n; return p; }
KEEP void read_on(int ***place) { MAYALIAS(**place, &x); }

struct buffer { char *data; size_t length; };
KEEP void *append(struct buffer *b, size_t n) { char *p = b->data + b->length; b->length += n; return p; }

struct stack { long unused; char *top; };
KEEP void *push(struct stack *s, size_t n) { char *p = s->top; s->top += n; return p; }
KEEP void *pop(struct stack *s, size_t n) { s->top -= n; return s->top; }

struct scratch { char *start, *free; int unused; };
KEEP void *take(struct scratch *s, size_t n) { char *p = s->free; s->free += n; return p; }
KEEP void reset(struct scratch *s) { s->free = s->start; }

static _Alignas(8) char page[64];
static size_t filled;
KEEP void *reserve(size_t n) { char *p = page + filled; filled += n; return p; }

struct token { struct token *next; int *meaning; } *tokens;
KEEP void scan(void) { struct token *t = malloc(sizeof *t); t->meaning = &x, t->next = tokens, tokens = t; }
KEEP struct token *next_token(int mode) { if (!tokens) scan(); struct token *t = tokens; tokens = t->next; return t; }
KEEP void look_at(struct token *t) { MAYALIAS(t->meaning, &x); }

struct line { _Alignas(8) char text[64]; size_t length; };
KEEP void *extend(struct line *l, size_t n) { char *p = l->text + l->length; l->length += n; return p; }
KEEP int *first_of(struct line *l) { return *(int **)l->text; }

struct log { size_t length; char text[64]; } journal;
KEEP void *record(struct log *l, size_t n) { char *p = l->text + l->length; l->length += n; return p; }

int main(void) {
  struct line l = {0};
  *(int **)extend(&l, 8) = &x;
  MAYALIAS(first_of(&l), &x);
  *(int **)record(&journal, 8) = &x;
  MAYALIAS(*(int **)journal.text, &x);

  look_at(next_token(0));

  int **message = malloc(16);
  message[0] = &x;
  struct reader r = {(char *)message};
  int **first = next(&r, 8);
  read_on(&first);

  struct buffer b = {malloc(64), 0};
  *(int **)append(&b, 8) = &x;
  MAYALIAS(*(int **)b.data, &x);

  struct stack s = {0, malloc(64)};
  *(int **)push(&s, 8) = &x;
  int **popped = pop(&s, 8);
  read_on(&popped);

  struct scratch t;
  t.start = t.free = malloc(64);
  void *before = take(&t, 8);
  reset(&t);
  MAYALIAS(before, take(&t, 8));

  *(int **)reserve(8) = &x;
  MAYALIAS(*(int **)page, &x);
}
