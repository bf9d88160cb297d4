// The address of a list's head is used as a node, of which only the first member exists.
#include "stubs.h"
#include <stdlib.h>
struct node { struct node *next; int value; };
struct list { long count; struct node *head; };
KEEP void link_after(struct node *before, struct node *n) { before->next = n; }
KEEP struct node *first(struct list *l) { return l->head; }
int main(void) {
  struct list *l = calloc(1, sizeof *l);
  struct node *n = calloc(1, sizeof *n);
  link_after((struct node *)&l->head, n);
  MAYALIAS(first(l), n);
}
