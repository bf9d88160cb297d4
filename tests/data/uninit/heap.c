// A line that must be reported ends in `certain` or `possible`; `without contexts` if those clear it.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
int x;
struct node { struct node *next; int *value; };
void use(void *p) { printf("%p\n", p); }

void *checked(size_t size) {
  void *block = malloc(size);
  if (!block) abort();
  return block;
}
void *zeroed(size_t size) { return memset(checked(size), 0, size); }

void plain(void) {
  struct node *a = malloc(sizeof *a), *b = calloc(1, sizeof *b);
  a->next = 0;
  use(a->next), use(b->value);
  use(a->value); // certain
  struct node *c = checked(sizeof *c), *d = checked(sizeof *d), *e = zeroed(sizeof *e);
  c->value = &x;
  use(c->value), use(e->value);
  use(d->value); // certain
}

struct node *whole(struct node *next) {
  struct node *node = malloc(sizeof *node);
  if (!node) return 0;
  node->next = next;
  node->value = &x;
  return node;
}
void list(int count) {
  struct node *head = 0;
  while (count--) head = whole(head);
  for (; head; head = head->next) use(head->value);
}

struct node *head, *tail;
void append(void) {
  struct node *node = malloc(sizeof *node);
  node->value = &x;
  if (!tail) head = node; else tail->next = node;
  tail = node;
}
void unterminated(int count) {
  while (count--) append();
  for (struct node *node = head; node;) {
    use(node->value);
    node = node->next; // possible
  }
}

void in_loop(int count) {
  struct node *nodes[2];
  for (int i = 0; i < 2; i++) nodes[i] = malloc(sizeof **nodes);
  nodes[0]->value = &x;
  use(nodes[1]->value); // possible
  while (count--) {
    struct node *each = malloc(sizeof *each);
    if (count & 1) {
      each->value = &x;
      use(each->value);
    }
  }
}

struct node *reloaded;
void through_memory(void) {
  reloaded = malloc(sizeof *reloaded);
  if (!reloaded) return;
  reloaded->value = &x;
}

void make(struct node **out) { *out = malloc(sizeof **out); }
void out_parameters(void) {
  struct node *a, *b;
  make(&a);
  make(&b);
  a->value = &x;
  b->value = &x;
  use(a->value); // possible without contexts
}

struct tree { struct tree *left; };
int depth(struct tree *tree) {
  return tree ? 1 + depth(tree->left) : 0; // possible
}
struct tree *root;
void walk_later(int count) { if (count) walk_later(count - 1); else depth(root); }
void plant(int count) { if (count) plant(count - 1); else root = malloc(sizeof *root); }

int main(int argc, char **argv) {
  plain(), list(argc), unterminated(argc), in_loop(argc), out_parameters();
  through_memory();
  if (reloaded) use(reloaded->value);
  plant(argc), walk_later(argc);
}
