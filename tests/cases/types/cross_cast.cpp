// A cast across leads to the other base, though the two have one layout.
#include "stubs.h"
int left, right;
struct Left {
  virtual ~Left() {}
  int *a = &left;
};
struct Right {
  virtual ~Right() {}
  int *b = &right;
};
struct Both : Left, Right {};
KEEP int *across(Left *from) { return dynamic_cast<Right *>(from)->b; }
KEEP int *down(Right *from) { return dynamic_cast<Both &>(*from).a; }
int main() {
  Both *both = new Both;
  int *got = across(both);
  MUSTALIAS(got, &right);
  NOALIAS(got, &left);
  got = down(both);
  MUSTALIAS(got, &left);
  NOALIAS(got, &right);
}
