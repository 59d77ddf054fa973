<?php

declare(strict_types=1);

use Illuminate\Support\Facades\Artisan;
use Illuminate\Support\Facades\DB;

Artisan::command('sql {query}', function (string $query): void {
    echo implode(' ', DB::getPdo()->query($query)->fetchAll(PDO::FETCH_COLUMN));
});
