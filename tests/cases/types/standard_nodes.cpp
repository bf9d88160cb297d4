// The header of a container poses as a node, and the library links the nodes.
#include "stubs.h"
#include <forward_list>
#include <list>
#include <map>
#include <unordered_map>
int a, b, c, d, e;
struct Item { char tag; int *p; };
int main() {
  std::list<Item> list, spliced;
  list.push_back({0, &a});
  list.push_front({0, &b});
  spliced.splice(spliced.end(), list);
  MUSTALIAS(spliced.back().p, &a);
  MUSTALIAS(spliced.front().p, &b);
  std::map<int, Item> map;
  map[1].p = &a;
  map[2].p = &c;
  MUSTALIAS(map.rbegin()->second.p, &c);
  MUSTALIAS(map.begin()->second.p, &a);
  std::unordered_map<int, Item> table;
  table[1].p = &d;
  MUSTALIAS(table.begin()->second.p, &d);
  std::forward_list<Item> chain;
  chain.push_front({0, &e});
  MUSTALIAS(chain.front().p, &e);
}
