// Many blocks of one site, lists with back pointers, and reference counts.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
struct item { int references; char *name; TAILQ_ENTRY(item) link; };
TAILQ_HEAD(items, item);

static void *checked(size_t size) {
  void *block = malloc(size);
  if (!block) abort();
  return block;
}
void drain(struct items *items) {
  struct item *item;
  while ((item = TAILQ_FIRST(items))) {
    TAILQ_REMOVE(items, item, link);
    free(item->name);
    free(item);
  }
}
void many(int count) {
  char *blocks[100];
  for (int i = 0; i < 100; i++) blocks[i] = checked(8);
  for (int i = 0; i < 100; i++) free(blocks[i]);
  for (int i = 0; i < count; i++) {
    char *each = checked(8);
    *each = 0;
    free(each);
  }
}
void all_but_the_last(int count) {
  char *each = 0;
  for (int i = 0; i < count; i++) each = checked(8); // BUG: leak
  free(each);
}
static void drop(struct item *item) { if (--item->references == 0) free(item); }
char *held_by_the_caller(struct item *item) {
  drop(item);
  return item->name;
}
char *dropped_too_often(void) {
  struct item *item = checked(sizeof *item);
  item->references = 2, item->name = 0;
  drop(item);
  drop(item);
  return item->name; // BUG: use-after-free
}
void member_forgotten(void) {
  struct item *item = checked(sizeof *item);
  item->name = strdup("a"); // BUG: leak
  free(item);
}
void one_leak_for_both(void) {
  struct item *item = checked(sizeof *item); // BUG: leak
  item->name = strdup("a");
}
char member_unset(void) {
  struct item *item = checked(sizeof *item);
  char first = *item->name; // BUG: uninit
  free(item);
  return first;
}
static char *cache;
char *kept(void) { return cache ? cache : (cache = checked(8)); }
void overwritten(void) {
  cache = checked(8); // BUG: leak
  cache = 0;
}
void closed_twice(void) {
  FILE *file = fopen("a", "r");
  if (!file) return;
  fclose(file);
  fclose(file); // BUG: double-free
}
static char *name_of(int n) {
  char name[8];
  snprintf(name, sizeof name, "%d", n);
  char *start = name;
  return start;
}
void dangling(void) { puts(name_of(1)); } // BUG: use-after-return
void address_only(char *block) {
  free(block);
  printf("%p\n", (void *)block);
}
void counted_up_and_down(struct item *item) {
  item->references += 2;
  drop(item);
  item->name = 0;
}
struct tree { struct tree *left, *right; };
static void fell(struct tree *tree) {
  if (!tree) return;
  fell(tree->left);
  fell(tree->right);
  free(tree);
}
void fell_again(struct tree *tree) {
  fell(tree->left);
  if (tree->left) tree->left->right = 0; // BUG: use-after-free
}
