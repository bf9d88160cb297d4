// What guards a path is followed, so only the marked lines have a bug.
#include <stdlib.h>
#include <string.h>
void show(const char *);
struct value { int tag; unsigned flags; char *text; };
enum { OWNED = 4, SEEN = 8 };

void by_tag(struct value *v) {
  char *copy;
  switch (v->tag) { case 1: case 2: copy = strdup("a"); break; default: break; }
  if (v->tag == 1 || v->tag == 2) free(copy);
}
void by_wrong_tag(struct value *v) {
  char *copy;
  if (v->tag == 1) copy = strdup("a");
  if (v->tag > 0) free(copy); // BUG: uninit
}
void by_bit(struct value *v) {
  if (v->flags & OWNED) free(v->text);
  v->flags |= SEEN;
  if (!(v->flags & OWNED)) v->text[0] = 0;
}
void by_order(int a, int b) {
  char *block = malloc(8);
  if (a < b) free(block);
  if (b <= a) free(block);
}
void by_equal_pointers(char *given, int n) {
  char small[8], *buffer = n > 8 ? malloc(n) : small;
  if (!buffer) return;
  memcpy(buffer, given, n);
  if (buffer != small) free(buffer);
}
void by_a_pure_function(const char *name) {
  char *block;
  if (strcmp(name, "a") == 0) block = malloc(8);
  if (!strcmp(name, "a")) free(block);
}
static int fill(char **out, int n) {
  if (n < 0) return -1;
  *out = "text";
  return 0;
}
char by_status(int n) {
  char *text;
  return fill(&text, n) ? 0 : *text;
}
char status_ignored(int n) {
  char *text;
  fill(&text, n);
  return *text; // BUG: uninit
}
static void release(char *block, int early) {
  if (early) free(block);
  *block = 0;
  if (!early) free(block);
}
void by_argument(char *block) { release(block, 0); }
void after_a_long_loop(void) {
  int *numbers = malloc(4000);
  if (!numbers) return;
  for (int i = 0; i < 1000; i++) numbers[i] = i;
  free(numbers);
  numbers[0] = 1; // BUG: use-after-free
  numbers[1] = 2;
}
void grown_in_place(void) {
  char *text = malloc(8); // BUG: leak
  text = realloc(text, 800);
  free(text);
}
