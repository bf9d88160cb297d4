// Two hash tables and two search trees, whose code recurses, do not share their values.
#include "stubs.h"
#include <stdlib.h>
struct entry { struct entry *next; long key; void *value; };
struct table { struct entry **buckets; size_t size; };
KEEP struct table *table_new(void) {
  struct table *t = malloc(sizeof *t);
  t->size = 4, t->buckets = calloc(t->size, sizeof *t->buckets);
  return t;
}
KEEP struct entry **slot(struct table *t, long key) {
  struct entry **at = &t->buckets[key % t->size];
  while (*at && (*at)->key != key) at = &(*at)->next;
  return at;
}
KEEP void put(struct table *t, long key, void *value) {
  struct entry **at = slot(t, key);
  if (!*at) *at = calloc(1, sizeof **at);
  (*at)->key = key, (*at)->value = value;
}
KEEP void *get(struct table *t, long key) { return *slot(t, key) ? (*slot(t, key))->value : 0; }
struct tree { struct tree *left, *right; long key; void *value; };
KEEP struct tree *insert(struct tree *t, long key, void *value) {
  if (!t) t = calloc(1, sizeof *t), t->key = key, t->value = value;
  else if (key < t->key) t->left = insert(t->left, key, value);
  else t->right = insert(t->right, key, value);
  return t;
}
KEEP void *find(struct tree *t, long key) {
  return key == t->key ? t->value : find(key < t->key ? t->left : t->right, key);
}
int a, b;
int main(void) {
  struct table *x = table_new(), *y = table_new();
  put(x, 1, &a), put(y, 1, &b);
  MAYALIAS(get(x, 1), &a);
  NOALIAS(get(x, 1), get(y, 1));
  struct tree *u = insert(insert(0, 1, &a), 2, &a), *v = insert(insert(0, 1, &b), 2, &b);
  MAYALIAS(find(u, 2), &a);
  NOALIAS(find(u, 2), find(v, 2));
}
