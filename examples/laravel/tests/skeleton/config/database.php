<?php

declare(strict_types=1);

return [
    'default' => 'sqlite',
    'connections' => [
        'sqlite' => ['driver' => 'sqlite', 'database' => database_path('shop.db')],
        // Outside the application's transactions, as Redis would be.
        'queue' => ['driver' => 'sqlite', 'database' => database_path('shop.db')],
    ],
    'migrations' => 'migrations',
];
