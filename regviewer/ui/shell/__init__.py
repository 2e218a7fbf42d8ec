"""The application and its window, with the menus and the help that every task shares."""
