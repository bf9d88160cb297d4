// A line that must be reported ends in `certain` or `possible`. No other may be.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int x, *global, **kept;
struct pair { int *first, *second; };
void use(int *p) { printf("%p\n", (void *)p); }
void unseen(int **);

void promoted(int choice) {
  int *never, *sometimes, *always, *unless_fatal;
  use(never); // certain
  if (choice) sometimes = &x;
  use(sometimes); // possible
  if (choice) always = &x; else always = 0;
  use(always);
  if (choice) unless_fatal = &x; else abort();
  use(unless_fatal);
}

void before_exit(void) {
  int *p;
  use(p); // certain
  exit(1);
}

void fill(int **out) { if (out) *out = &x; }
void perhaps_fill(int **out, int choice) { if (choice) *out = &x; }
int *second_of(struct pair *pair) {
  return pair->second; // certain
}
void fill_kept(void) { *kept = &x; }
void fill_all(int count, ...) {
  va_list list;
  va_start(list, count);
  while (count--) *va_arg(list, int **) = &x;
  va_end(list);
}

void through_calls(int choice) {
  int *a, *b, *c, *d, *e, *f;
  fill(&a);
  fill(&b);
  use(a), use(b);
  perhaps_fill(&c, choice);
  use(c); // possible
  kept = &d;
  fill_kept();
  use(d);
  fill_all(2, &e, &f);
  use(e), use(f);
  struct pair half;
  half.first = &x;
  use(half.first);
  use(second_of(&half));
}

void one_of_two(int choice) {
  int *a, *b;
  *(choice ? &a : &b) = &x;
  use(a); // possible
}

void filled_by_libraries(void) {
  char *end, name[8];
  int *read, *given, *late;
  struct pair zeroed, cleared = {0};
  strtol("1", &end, 10);
  fread(&read, sizeof read, 1, stdin);
  memset(&zeroed, 0, sizeof zeroed);
  unseen(&given);
  use((int *)end), use(read), use(zeroed.second), use(cleared.second), use(given), use(global);
  use(late); // certain
  unseen(&late);
  struct { char name[8]; int *p; } named;
  strcpy(named.name, "a");
  use(named.p); // certain
}

void copied(void) {
  struct pair from, to;
  from.first = &x;
  to = from;
  use(to.first);
  use(to.second); // possible
}

void arrays(int count) {
  int *filled[4], *empty[4], *some[2];
  for (int i = 0; i < count; i++) filled[i] = &x;
  use(filled[count - 1]), use(filled[0]);
  use(empty[count]); // certain
  some[0] = &x;
  use(some[1]); // certain
}

union either { int number; int *pointer; };
void take(union either value) { printf("%d\n", value.number); }
void unions(void) {
  union either value;
  value.number = 1;
  take(value);
}

void recursive(int depth, int **outer) {
  int *own, *other;
  own = &x;
  if (depth) recursive(depth - 1, &own);
  use(own);
  fill(outer);
  use(*&other); // certain
  if (depth > 5) recursive(0, &other);
}

void fill_pair(void *pair) { ((struct pair *)pair)->first = &x; }
void use_pair(void *pair) { use(((struct pair *)pair)->first); }
void apply(void (*callback)(void *), void *data) { callback(data); }
void callbacks(void) {
  struct pair one, two = {&x};
  apply(fill_pair, &one);
  apply(use_pair, &two);
  use(one.first);
}

void chosen(struct pair *given, int flag) {
  struct pair own, blank;
  struct pair *other = given;
  if (flag) own.first = &x, given = &own;
  use(given->first);
  if (flag > 1) other = &blank;
  use(other->first); // certain
}

struct pair *fill_or_make(struct pair *pair) {
  if (!pair) pair = malloc(sizeof *pair);
  if (!pair) return 0;
  pair->first = &x;
  return pair;
}
void defaults(int flag) {
  struct pair own;
  fill_or_make(&own), fill_or_make(0);
  chosen(&own, flag);
}

int main(int argc, char **argv) {
  defaults(argc);
  promoted(argc), through_calls(argc), one_of_two(argc), filled_by_libraries(), copied(), arrays(argc);
  unions(), recursive(argc, 0), callbacks(), before_exit();
}
