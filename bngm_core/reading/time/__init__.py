"""The time of a table: which columns hold it, and their dates and codes.

    Spreadsheet serial dates and durations     dates, and times
    Two-digit years                            the shortest span that ends by 2040
    Years BP, BC or ago                        time that counts backward, if the values agree
    1.06:00:00, 6 h 30 min, 21600s             durations, in hours
    2020-06-01/05                              the first day of the span
    Month names                                in 15 European languages
    1 Apr, 01.04, 01/04                        days from 1 January, or dates beside a column of years
    Weeks or days that start again at 1        counted on, with a warning, if the rows' order says so
    1990/91                                    the first of the two years
    Spring 2000, 2000-Q1, or Year and Season   quarters; the rows' order tells whether winter is first or last
    W12, Day 3, 08:30                          the number, or the hour
    2020-W36, 2020245, 01042020, 202036, 0830  weeks, dates or times of day, if the column's name says so

Seasons are taken in the northern order, so southern ones must be given as months. Dates that a spreadsheet half
converted, swapping day and month, are swapped back with a warning. With "row number" as the time, an empty row keeps
its place as a missed sample. Rows are sorted, with a note. An identifier such as gbifID is never taken for the time.
"""
