// The library's containers and owners.
#include <list>
#include <map>
#include <memory>
#include <string>
#include <vector>
struct Item { std::string name; int value = 0; };
int after_growth() {
  std::vector<int> numbers{1};
  int &first = numbers[0];
  numbers.push_back(2);
  return first; // BUG: use-after-free
}
int after_erase() {
  std::list<int> numbers{1, 2};
  auto first = numbers.begin();
  numbers.pop_front();
  return *first; // BUG: use-after-free
}
void released() {
  auto owner = std::make_unique<Item>(); // BUG: leak
  owner.release();
}
void two_owners() {
  int *number = new int;
  std::unique_ptr<int> owner(number);
  delete number;
} // BUG: double-free
int shared_by_the_caller(const std::shared_ptr<Item> &given) {
  { auto copy = given; }
  return given->value;
}
int last_owner_gone() {
  auto owner = std::make_shared<Item>();
  Item *raw = owner.get();
  owner = nullptr;
  return raw->value; // BUG: use-after-free
}
void emptied(int count) {
  std::map<int, Item *> items;
  for (int key : {2, 1, 3}) items[key] = new Item;
  for (auto &entry : items) delete entry.second;
  std::vector<std::unique_ptr<Item>> owners;
  while (count--) owners.push_back(std::make_unique<Item>());
}
